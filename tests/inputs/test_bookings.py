"""Bookings ahead in trip files, and shifts in fleet files."""

import numpy as np
import pytest

from structride.errors import InputError
from structride.inputs.fleets import count_vehicles, make_fleet
from structride.inputs.shifts import Break
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import read_trips

ENDS = "origin_lat,origin_lon,destination_lat,destination_lon"
HOUR, DAY = 3600, 86_400


@pytest.fixture
def read(tmp_path):
    def read(header, *rows, start=0, until=None, **options):
        (tmp_path / "t.csv").write_text(f"{header},{ENDS}\n" + "".join(f"{row},1,2,3,4\n" for row in rows))
        return read_trips(tmp_path / "t.csv", None, TripOptions(**options), start=start, until=until)

    return read


@pytest.fixture
def fleet(tmp_path, town):
    def fleet(header, *rows, trips=None, size=None):
        place = "{},{}".format(*town.network.place(5))
        (tmp_path / "f.csv").write_text(f"lat,lon,{header}\n" + "".join(f"{place},{row}\n" for row in rows))
        return make_fleet(town.network, size, path=tmp_path / "f.csv", capacity=None, seed=0, trips=trips)

    return fleet


def spans(fleet):
    return [(shift.vehicle, shift.start / HOUR, shift.end / HOUR) for shift in fleet.shifts]


def test_windows_limits_and_loads_are_read(read):
    trips = read(
        "id,request_time,pickup_earliest,pickup_latest,dropoff_latest,max_ride_seconds,dwell_seconds,wheelchairs,private",
        "a,10,900,1200,3000,600,30,2,yes",
        "a,20,,,,,,,",
    )
    assert (trips.id.tolist(), trips.time.tolist(), trips.booked.tolist()) == (["a", "a~2"], [10, 20], [True, False])
    numbers = trips.pickup_earliest, trips.pickup_latest, trips.dropoff_latest, trips.max_ride_seconds
    np.testing.assert_equal(np.array(numbers).T, [[900, 1200, 3000, 600], [np.nan] * 4])
    assert (trips.riders.tolist(), trips.wheelchairs.tolist(), trips.private.tolist()) == ([2, 1], [2, 0], [1, 0])
    assert (trips.arrive_by, trips.take(np.array([0])).dwell_seconds.tolist()) == (None, [30])


def test_bookings_are_chosen_by_when_the_ride_is(read):
    rows = (
        "2025-03-01 21:00,2025-03-04 08:00,",
        "2025-03-03 12:00,,2025-03-04 10:00",
        "2025-03-04 09:00,2025-03-05 9:00,",
    )
    header = "request_time,pickup_at,arrive_by"
    day = read(header, *rows, day="2025-03-04")
    assert (str(day.source.midnight.date()), day.source.start) == ("2025-03-01", 21 * HOUR)
    assert day.ride_time.tolist() == [3 * DAY + 8 * HOUR, 3 * DAY + 10 * HOUR]
    late = read(header, *rows, start=9 * HOUR, until=11 * HOUR)
    assert (late.time.tolist(), late.arrive_by.tolist()) == ([12 * HOUR], [DAY + 10 * HOUR])


def test_a_copy_of_a_booking_keeps_its_window(read):
    rows = (f"r{n},{1000 + n},{9000 + 100 * n},{9600 + 100 * n}" for n in range(20))
    trips = read("id,request_time,pickup_earliest,pickup_latest", *rows, scale=2)
    assert len(set(trips.pickup_earliest)) > 30
    assert len(set(trips.id)) == 40
    np.testing.assert_allclose(trips.pickup_latest - trips.pickup_earliest, 600)


def test_the_services_export_keeps_which_rides_were_booked_ahead(read):
    trips = read(
        "request_time,earliest_pickup,pickup_deadline,picked_up_at",
        "2025-03-04T08:00:00Z,2025-03-04T08:00:00Z,2025-03-04T08:05:00Z,2025-03-04T08:03:00Z",
        "2025-03-04T08:00:00Z,2025-03-04T11:00:00Z,2025-03-04T11:05:00Z,",
    )
    np.testing.assert_equal(trips.pickup_at, [np.nan, 11 * HOUR])
    assert trips.pickup_latest is None


def test_a_window_may_end_after_midnight(read):
    trips = read("date,request_time,pickup_earliest,pickup_latest", "2025-03-04,09:00,23:50,00:20")
    assert trips.pickup_latest.tolist() == [DAY + 1200]


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("pickup_at,arrive_by", "9000,9900", "line 2: arrive_by .* beside pickup_at"),
        ("pickup_at", "100", 'line 2: pickup_at "100" is before request_time'),
        ("pickup_earliest,pickup_latest", "9000,8000", "line 2: pickup_latest .* before pickup_earliest"),
        ("pickup_earliest,dropoff_latest", "9000,8000", "line 2: dropoff_latest .* before pickup_earliest"),
        ("riders,wheelchairs", "1,2", "line 2: wheelchairs .* more than riders"),
        ("dwell_seconds", "-5", "line 2: dwell_seconds"),
        ("pickup_at", "2025-03-04 08:00", "pickup_at has dates and request_time has none"),
    ],
)
def test_a_contradictory_booking_is_refused_by_line(read, header, row, message):
    with pytest.raises(InputError, match=message):
        read(f"request_time,{header}", f"5000,{row}")


def test_a_vehicle_has_a_row_for_each_shift(fleet, tmp_path):
    header = "id,wheelchairs,shift_start,shift_end,max_shift_seconds,break_earliest,break_latest,break_seconds"
    rows = "a,2,50400,64800,,,,", "b,0,,,,,,", "a,2,21600,43200,7200,30000,33000,900"
    both = fleet(header, *rows)
    assert (both.ids, both.wheelchairs.tolist(), spans(both)) == (["a", "b"], [2, 0], [(0, 6, 12), (0, 14, 18)])
    assert (both.shifts[0].max_seconds, both.shifts[0].breaks) == (7200, (Break(30000, 33000, 900),))
    assert (len(fleet(header, *rows, size=1).shifts), count_vehicles(tmp_path / "f.csv")) == (2, 2)


def test_clock_times_are_worked_on_every_day_with_rides(read, fleet):
    trips = read("time", "2016-03-12 08:00", "2016-03-13 08:00", timezone="America/New_York")  # 23 hours on the 13th
    worked = fleet("id,shift_start,shift_end", "day,06:00,18:00", "night,22:00,01:00", trips=trips)
    assert spans(worked) == [(0, 6, 18), (0, 29, 41), (1, 0, 1), (1, 22, 25), (1, 45, 48)]


def test_dated_shifts_are_put_on_the_trips_clock(read, fleet):
    trips = read("time", "2025-03-04T08:00+01:00")
    assert spans(fleet("id,shift_start,shift_end", "a,2025-03-04T05:00Z,2025-03-04T17:00Z", trips=trips)) == [
        (0, 6, 18)
    ]
    assert spans(fleet("id,date,shift_start,shift_end", "a,2025-03-05,6:00,2:00", trips=trips)) == [(0, 30, 50)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["a,900,800,,"], "line 2: the shift does not end after"),
        (["a,900,,,"], "line 2: the shift needs both"),
        (["a,100,900,,", "a,800,990,,"], "line 3: the shift overlaps that of line 2"),
        (["a,100,900,850,60"], "line 2: the break does not lie within"),
        (["a,100,900,200,"], "line 2: the break needs"),
        (["a,2025-03-04 06:00,2025-03-04 18:00,,"], "the trips have none"),
    ],
)
def test_a_contradictory_shift_is_refused_by_line(fleet, rows, message):
    with pytest.raises(InputError, match=message):
        fleet("id,shift_start,shift_end,break_earliest,break_seconds", *rows)
