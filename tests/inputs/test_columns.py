"""Which column is taken for what, and what is said of the others."""

import json

import numpy as np
import pytest

from structride.errors import InputError
from structride.inputs.fleets import make_fleet
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import read_trips
from structride.inputs.trips.ends import place
from structride.places.stops import read_stops
from tests.support.service import run

ENDS = "Pickup Lat,Pickup Lon,Dropoff Lat,Dropoff Lon"
HOUR, DAY = 3600, 86_400
AT = "2025-03-04 08:00"


@pytest.fixture
def read(tmp_path, town):
    def read(header, *rows, **options):
        ends = ",".join(map(str, (*town.network.place(0), *town.network.place(40))))
        (tmp_path / "t.csv").write_text(f"{header},{ENDS}\n" + "".join(f"{row},{ends}\n" for row in rows))
        return read_trips(tmp_path / "t.csv", town.network, TripOptions(**options))

    return read


@pytest.fixture
def fleet(tmp_path, town, read):
    def fleet(header, *rows, **options):
        trips = read("time", AT, "2025-03-08 08:00", **options)  # a Tuesday and a Saturday
        depot = "{},{}".format(*town.network.place(5))
        (tmp_path / "f.csv").write_text(
            f"{header},Depot Lat,Depot Long\n" + "".join(f"{row},{depot}\n" for row in rows)
        )
        return make_fleet(town.network, None, path=tmp_path / "f.csv", capacity=None, seed=0, trips=trips)

    return fleet


def warnings(trips):
    return "\n".join(trips.source.columns.warnings)


@pytest.mark.parametrize(
    "header",
    [
        *["Ride Date,Pickup Time", "Date of Travel,Pick-up time (HH:MM)", "ServiceDate,PU Time", "Day,Time"],
        *["Booking Date,Booking Time", "TRIPDATE,SCHEDTIME", "Datum,Uhrzeit", "Appt Date,Requested P/U Time"],
        *["Date (YYYY-MM-DD),Departure", "Requested Date,Requested Time", "Journey date,Collection time"],
    ],
)
def test_a_date_is_found_by_its_words(read, header):
    assert read(header, "2025-03-03,08:00", "2025-03-05,09:00").time.tolist() == [8 * HOUR, 2 * DAY + 9 * HOUR]


@pytest.mark.parametrize(
    "times",
    [
        *[("0830", "1745"), ("830", "1745"), ("830.0", "1745.0"), ("083000", "174500"), ("8.30", "17.45")],
        *[
            ("8.3", "17.45"),
            ('"8,30"', '"17,45"'),
            ("8.5", "17.75"),
            ("0.354166667", "0.739583333"),
            ("0.354", "0.7396"),
        ],
        *[("1899-12-30 08:30:00", "1899-12-30 17:45:00"), ("12/30/1899 8:30 AM", "12/30/1899 5:45 PM")],
        *[("1900-01-01T08:30:00", "1900-01-01T17:45:00"), ("1970-01-01 08:30", "1970-01-01 17:45")],
        *[("8h30", "17h45"), ("8.30am", "5.45 p.m."), ("8:30a", "545p"), ("8:30", "1745"), ("8.30 Uhr", "17:45 Uhr")],
        ("30600", "63900"),
    ],
)
@pytest.mark.parametrize("dates", [("2025-03-03", "2025-03-04"), ("45719", "45720")])
def test_a_time_beside_a_date_is_a_time_of_day(read, dates, times):
    trips = read("Date,Pickup Time", *map(",".join, zip(dates, times, strict=True)))
    assert (str(trips.source.midnight.date()), trips.time.tolist()) == ("2025-03-03", [30_600, 150_300])


def test_plain_seconds_stay_seconds(read):
    assert read("request_time", "830", "915").time.tolist() == [830, 915]
    assert read("date,time", "2025-03-03,28800", "2025-03-04,115200").time.tolist() == [28_800, 115_200]
    assert read("date,time (s)", "2025-03-03,830", "2025-03-04,915").time.tolist() == [830, DAY + 915]
    doubtful = read("Pickup Time", "830", "915")
    assert (doubtful.time.tolist(), '--date-format "%H%M"' in warnings(doubtful)) == ([830, 915], True)
    assert read("Pickup Time", "830", "915", date_format="%H%M").time.tolist() == [30_600, 33_300]


@pytest.mark.parametrize(
    ("header", "rows", "message", "flags"),
    [
        ("Wann,Time", ["2025-03-03,8:00", "2025-03-04,8:00"], "pickup_date=Wann", {"columns": "pickup_date=Wann"}),
        ("Wann,Time", ["2025-03-03,800", "2025-03-04,800"], "pickup_date=Wann", {"columns": "pickup_date=Wann"}),
        ("ldate,Time", ["15,8:00", "16,8:00"], "pickup_date=ldate", {"columns": "pickup_date=ldate"}),
        (
            "Booking Date,Wann,Pickup Time",
            ["2025-03-01,2025-03-03,8:00", "2025-03-01,2025-03-04,8:00"],
            "pickup_date=Wann",
            {"columns": "pickup_date=Wann"},
        ),
        (
            "Trip Date,Service Date,Time",
            ["2025-03-01,2025-03-03,8:00", "2025-03-01,2025-03-04,8:00"],
            'both "Trip Date" and "Service Date"',
            {"columns": "pickup_date=Service Date"},
        ),
        (
            "Date,Time,Time",
            ["2025-03-03,8:00,9:00", "2025-03-04,8:00,9:00"],
            "two columns",
            {"columns": "request_time=2"},
        ),
    ],
)
def test_a_refusal_names_the_flag_that_reads_the_days(read, header, rows, message, flags):
    with pytest.raises(InputError, match=message):
        read(header, *rows)
    assert read(header, *rows, **flags).time.tolist() == [8 * HOUR, DAY + 8 * HOUR]


@pytest.mark.parametrize(
    ("header", "rows", "message"),
    [
        ("Day,Time", ["Mon,8:00", "Tue,8:00"], "Add a column of whole dates"),
        ("Date,Time,AM/PM", ["2025-03-03,2:00,PM"], "Write both in one cell"),
        ("Date,Time", ["2025-03-03,8:00", "2025-03-03,soon"], 'line 3: Time "soon"'),
        ("Date,Time", ["2025-03-03,8.5", "2025-03-03,9"], "half past or ten to"),
        ("Date,Time", ["2025-03-03,0830", "2025-03-03,0875"], 'line 3: Time "0875"'),
        ("Time,Passengers,Party Size", [f"{AT},1,2"], 'both "Passengers" and "Party Size" could be riders'),
        ("Created At,Pickup Time", [f"{AT},9:00"], "Created At has dates and Pickup Time has none"),
        ("Created At,Date,Pickup Time", [f"{AT},2025-03-05,9:00", f"{AT},,9:00"], "line 3: Date is empty"),
        ("Time,Passengers", [f"{AT},about 2", f"{AT},1"], 'line 2: Passengers "about 2"'),
        ("Time,Wheelchair", [f"{AT},maybe"], 'line 2: Wheelchair "maybe"'),
    ],
)
def test_what_can_be_read_two_ways_is_refused(read, header, rows, message):
    with pytest.raises(InputError, match=message):
        read(header, *rows)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Created At,Requested Pickup Time", f"2025-03-01 21:00,{AT}"),
        ("Booked On,Requested Time", f"2025-03-01 21:00,{AT}"),
        ("Date Booked,Date,Time", "2025-03-01 21:00,2025-03-04,0800"),
        ("Booking Date,Booking Time,Ride Date,Pickup Time", "2025-03-01,21:00,2025-03-04,8:00"),
        ("Date Requested,Time Requested,Pickup Date,Pickup Time", "2025-03-01,21:00,2025-03-04,8:00"),
        ("Call Date,Call Time,Date,Scheduled Time", "2025-03-01,9 pm,2025-03-04,8:00"),
        ("Reservation Time,Actual Pickup Time,Scheduled Pickup", f"2025-03-01 21:00,2025-03-04 08:07,{AT}"),
    ],
)
def test_a_booking_time_and_a_pickup_time_make_a_booking_ahead(read, header, row):
    trips = read(header, row)
    assert (trips.time.tolist(), trips.pickup_at.tolist()) == ([21 * HOUR], [3 * DAY + 8 * HOUR])


def test_a_rider_who_will_call_is_listed_and_one_who_goes_at_once_is_run(read):
    trips = read("Created At,Date,Pickup Time", *(f"{AT},2025-03-04,{time}" for time in ("9:00", "Will call", "ASAP")))
    assert (trips.ride_time.tolist(), "a date or a time: line 3." in warnings(trips)) == ([9 * HOUR, 8 * HOUR], True)


def test_appointments_windows_and_limits_in_minutes(read):
    rows = "2025-03-04,8:00,9:00,45", "2025-03-04,,9:00,", "2025-03-04,11:00,9:00,1:00"
    trips = read("Date,Pickup Time,Appt Time,Max Ride (min)", *rows)
    np.testing.assert_equal(trips.ride_time / HOUR, [8, 9, 11])
    np.testing.assert_equal(
        np.array([trips.arrive_by, trips.dropoff_latest]) / HOUR, [[np.nan, 9, np.nan], [9, np.nan, np.nan]]
    )
    np.testing.assert_equal(trips.max_ride_seconds, [2700, np.nan, HOUR])
    window = read("Date,Pickup Time", "2025-03-04,08:00-08:15")
    assert (window.pickup_earliest.tolist(), window.pickup_latest.tolist()) == ([8 * HOUR], [8.25 * HOUR])


@pytest.mark.parametrize(
    ("header", "row", "riders", "wheelchairs"),
    [
        ("Total Passengers,Wheelchairs", "6,1", 6, 1),
        ("Passenger,# of Riders,W/C?", "Ada,2,Yes", 2, 1),
        ("Passengers,Passenger Phone,Mobility Aid", "Ada and Bo,5551234,Power wheelchair", 1, 1),
        ("No. of Pax,Wheelchair Required", "3,no", 3, 0),
        ("Adults,Children,Wheelchair", "2,1,Manual", 3, 1),
        ("Rider No.,Passenger,Wheelchair", "17,18,", 1, 0),
        ("Ambulatory Passengers,Wheelchair Passengers", "2,1", 3, 1),
        ("Escorts,AM/WC", "1,WC", 2, 1),
    ],
)
def test_a_party_is_found_by_its_words(read, header, row, riders, wheelchairs):
    trips = read(f"Time,{header}", f"{AT},{row}")
    assert (trips.riders.tolist(), trips.wheelchairs.tolist()) == ([riders], [wheelchairs])


@pytest.mark.parametrize(
    ("header", "cell", "advice"),
    [
        ("Köpfe", "3", "riders=Köpfe"),
        ("Pax,Escorts", "2,1", "companions=Escorts"),
        ("Needs", "wheelchair", "wheelchairs=Needs"),
        ("Bags checked", "2", "luggage=Bags checked"),
        ("Wann", "2025-03-05", "pickup_date=Wann"),
        ("Eingang booked", "2025-03-04 07:00", "request_time=Eingang booked"),
        ("Max Ride Time", "45", "max_ride_seconds=Max Ride Time"),
        ("Stand", "Cancelled", "status=Stand"),
    ],
)
def test_an_ignored_column_that_may_matter_is_named_with_a_flag_that_takes_it(read, header, cell, advice):
    name, heading = advice.split("=")
    assert f'--columns "{advice}"' in warnings(read(f"Pickup Time,{header}", f"{AT},{cell}"))
    report = read(f"Pickup Time,{header}", f"{AT},{cell}", columns=advice).source.columns
    assert ((name, heading) in [each[:2] for each in report.taken], report.warnings) == (True, [])


def test_cancelled_rows_are_counted_and_left_out_on_request(read, town):
    rows = f"{AT},Completed", f"{AT},Cancelled by rider", f"{AT},No-show"
    assert "2 rows are marked as cancelled" in warnings(read("Time,Status", *rows))
    trips = read("Time,Status", *rows, columns="status=Status")
    assert trips.source.counts(place(trips, town.network).skipped) == {"marked_cancelled": 2}


def test_an_abbreviation_of_the_citys_own_zone_means_its_clock(read):
    for time, hour in (("08:00 EST", 8), ("08:00 EDT", 8), ("08:00 ET", 8), ("08:00 PDT", 11), ("12:00 UTC", 8)):
        assert read("time", f"2025-07-04 {time}", timezone="America/New_York").time.tolist() == [hour * HOUR]
    assert read("Time (UTC)", "2025-07-04 12:00", timezone="America/New_York").time.tolist() == [8 * HOUR]
    twice = read("time", "2016-11-06 01:30 EDT", "2016-11-06 01:30 EST", timezone="America/New_York")
    assert twice.time.tolist() == [1.5 * HOUR, 2.5 * HOUR]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Vehicle ID,Seating Capacity,Wheelchair Spaces,Shift Start,Shift End", "a,16,2,06:00,14:00"),
        ("Bus #,No. of Seats,WC Capacity,Start Time,End Time", "a,16,2,600,1400"),
        ("Van,Passenger Capacity,Wheelchairs,Shift", "a,16,2,6am - 2pm"),
        ("Registration,Max Passengers,W/C Positions,Available From,Available Until", "a,16,2,6.00,14.00"),
    ],
)
def test_a_fleet_is_found_by_its_words(fleet, header, row):
    found = fleet(header, row)
    assert (found.ids, found.capacity.tolist(), found.wheelchairs.tolist()) == (["a"], [16], [2])
    assert [(shift.start / HOUR, shift.end / HOUR) for shift in found.shifts] == [(6, 14), (102, 110)]


def test_a_fleets_days_breaks_status_and_odd_headings(fleet):
    header, rows = "Bus,Plätze,Status,Days,Shift,Lunch", ("a,8,Active,Mon-Fri,6-14,11:00-11:30", "b,9,Sold,Sat,6-14,")
    said = "\n".join(fleet(header, *rows).columns.warnings)
    assert '--fleet-columns "capacity=Plätze"' in said
    assert "1 row is marked as out of service" in said
    found = fleet(header, *rows, fleet_columns="capacity=Plätze,status=Status")
    assert (found.capacity.tolist(), [shift.breaks for shift in found.shifts]) == ([8], [((39_600, 39_600, 1800),)])


def test_a_run_says_how_it_read_its_files(tmp_path, town_folder, read, fleet):
    fleet("Vehicle,Seating Capacity,Colour", "a,16,red")
    read("Ride Date,Pickup Time,Fare,Status", "2025-03-04,0830,3.5,Cancelled")
    files = "--trips", tmp_path / "t.csv", "--fleet", tmp_path / "f.csv"
    said = run("replay", "--network", town_folder, *files, "--out", tmp_path).stderr
    summary = (tmp_path / "summary.json").read_text()
    for text in (said, summary, (tmp_path / "report.html").read_text()):
        for part in ("Tue 4 Mar 2025, 08:30:00", "Seating Capacity", "Fare", "Colour", "1 row is marked as cancelled"):
            assert part in text
    trips, vehicles = (json.loads(summary)[name] for name in ("trip_file", "fleet_file"))
    assert trips["columns_ignored"] == ["Fare", "Status"]
    assert vehicles["columns_taken"]["capacity"] == {"heading": "Seating Capacity", "written": "16", "understood": "16"}


@pytest.mark.parametrize(
    ("header", "row", "call", "pickup"),
    [
        ("Date Booked,Time Booked,Date Required,Time Required", "2025-03-03,10:00,2025-03-04,0.375", 10, 33),
        ("request_time,confirmed_at", f"{AT},2025-03-04 08:01", 8, None),
        ("pickup_time,pickup_datetime,pickup_time_utc", f"08:00,{AT},2025-03-04 13:00", 8, None),
        ("request_time,request_datetime", f"900,{AT}", 0.25, None),
        *(("request_time,pickup_time,max_wait_seconds", f"{AT},{none},-1", 8, None) for none in ("-", "0000-00-00")),
    ],
)
def test_a_second_time_is_taken_only_for_what_it_is(read, header, row, call, pickup):
    trips = read(header, row)
    assert (trips.time[0], trips.ride_time[0]) == (call * HOUR, (pickup or call) * HOUR)


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("Date,Slot", "2025-03-04,0830", 'no time of day. If "Slot" has them, pass --columns "pickup_at=Slot"'),
        ("request_time,max_ride_seconds", f"{AT},1.800", "a decimal or a thousands point"),
        ("Date,Hour,Minute", "2025-03-04,8,30", "the hour and the minute in one cell"),
        ("request_time,Luggage", f"{AT},23.5", 'To do without that column, pass --columns "luggage="'),
    ],
)
def test_a_refusal_names_the_way_on(read, header, row, message):
    with pytest.raises(InputError, match=message):
        read(header, row)


def test_a_status_is_noticed_by_how_a_cell_begins(read):
    trips = read("time,Pax (incl. escort),Trip State", f"{AT},3,Canceled by rider", f"{AT},2,Over")
    assert (trips.riders.tolist(), "1 row is marked as cancelled" in trips.source.columns.warnings[0]) == ([3, 2], True)


def test_a_roster_as_an_office_writes_it(fleet):
    header = "Bus,Max Occupancy,Wheelchair,Days,Sign On,Clock Out"
    found = fleet(header, "a,12,ramp,TTh,0630,15.00", "a,12,ramp,Sat,OFF,OFF", "b,8,no,MWF,7.30,1630")
    assert [(each.vehicle, each.start, each.end) for each in found.shifts] == [(0, 6.5 * HOUR, 15 * HOUR)]
    assert (found.capacity.tolist(), found.wheelchairs.tolist()) == ([12, 8], [1, 0])


def test_a_fleet_with_half_a_shift_has_none_and_is_told_so(fleet):
    found = fleet("id,seats,passengers,start_time,break_minutes", "a,6,1,06:00,30")
    assert (found.capacity.tolist(), found.shifts) == ([6], ())
    assert sum("A shift needs a start and an end" in warning for warning in found.columns.warnings) == 2


def test_the_first_row_of_a_file_with_no_header_may_have_only_words(tmp_path):
    (tmp_path / "t.csv").write_text('Mar 4 2025 08:00,N1.5 W2,"lat: -3.5, lng: 4"\n' * 2)
    trips = read_trips(
        tmp_path / "t.csv", None, TripOptions(columns="request_time=1,origin_place=2,destination_place=3")
    )
    assert np.hstack((trips.origin, trips.destination)).tolist() == [[1.5, -2, -3.5, 4]] * 2


@pytest.mark.parametrize(
    "text", ["Bus Stop,GPS Lat,GPS Long,Stop No\nMill,{},{},4", 'Stop ID,Location Name,Coordinates\n4,Mill,"{}, {}"']
)
def test_the_headings_of_stops_are_recognised_by_their_words(tmp_path, town, text):
    (tmp_path / "s.csv").write_text(text.format(*town.network.place(5)))
    (stop,) = read_stops(tmp_path / "s.csv", town.network)
    assert tuple(stop.place)[:5] == ("Mill", *town.network.place(5), "stop", "4")
