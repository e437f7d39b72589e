import gzip
from datetime import UTC, datetime

import polars as pl
import pytest

from structride.errors import InputError
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import read_trips, trip_file
from structride.tables import parquet, text

ENDS = "origin_lat,origin_lon,destination_lat,destination_lon"
NEW_YORK, HOUR = "America/New_York", 3600


@pytest.fixture
def read(tmp_path):
    def read(*times, heading="time", start=0, until=None, **options):
        (tmp_path / "t.csv").write_text(f"{heading},{ENDS}\n" + "".join(f"{time},1,2,3,4\n" for time in times))
        return read_trips(tmp_path / "t.csv", None, TripOptions(**options), start=start, until=until)

    return read


def moments(trips):
    return str(trips.source.midnight.date()), trips.time.tolist()


@pytest.mark.parametrize(
    "time",
    [
        *["2016-03-22 17:05:00", "2016-03-22T17:05:00.000", "2016/3/22 17:05", "2016-03-22T17:05:00Z"],
        *["2016-03-22 17:05:00 +00:00", "2016-03-22 17:05:00-04", "2016-03-22 17:05:00 UTC", "2016-03-22T17:05+0530"],
        *["03/22/2016 5:05:00 PM", "3/22/16 17:05", "22/03/2016 17:05", "22.03.2016 17:05", "22.03.16 17:05"],
        *["22 Mar 2016 17:05", "22-MAR-16 5:05pm", '"Tuesday, March 22nd, 2016, 5:05 p.m."', "2016年3月22日 17:05"],
        *["2016 Mar 22 05:05:00 PM", "20160322170500", "20160322T170500Z", "201603221705"],
        *["1458666300", "1458666300000", "1458666300000000000", "1.4586663e9"],
        *["42451.711805556", "42451.7118", "2016-03-22 17:05 EST", "22.03.2016 17.05", "Tue Mar 22 17:05:00 EDT 2016"],
        *["2016-03-22 1705", "22 Mar 2016 17h05", "22 March 2016 at 5.05pm", "Tue 22/03/2016 17:05"],
    ],
)
def test_one_moment_in_many_spellings(read, time):
    assert moments(read(time)) == ("2016-03-22", [17 * HOUR + 300])


def test_twelve_o_clock(read):
    assert read("03/22/2016 12:01:00 AM", "03/22/2016 12:01:00 PM").time.tolist() == [60, 12 * HOUR + 60]


def test_times_without_dates_count_from_zero(read):
    assert read("90.5", "100000").time.tolist() == read("0:01:30.5", "27:46:40").time.tolist() == [90.5, 100_000]


def test_a_date_and_a_time_in_two_columns(read):
    trips = read("02/03/2016,17:00", "13/03/2016,0:01", heading="Date,Pickup time")
    assert moments(trips) == ("2016-03-02", [17 * HOUR, 11 * 24 * HOUR + 60])


def test_a_late_row_settles_the_order_of_day_and_month(read, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 200)
    early = ["03/04/2016 08:00"] * 20
    assert moments(read(*early, "13/04/2016 08:00"))[0] == "2016-04-03"
    assert moments(read(*early, "03/13/2016 08:00"))[0] == "2016-03-04"


def test_one_day_from_chicagos_portal_has_the_month_first(read):
    assert moments(read("03/04/2023 12:15:00 AM", heading="Trip Start Timestamp")) == ("2023-03-04", [900])


@pytest.mark.parametrize(
    ("time", "form"),
    [
        ("03/04/2016 8:00 AM", "%d/%m/%Y"),
        ("16/04/03 08.00", "%y/%m/%d %H.%M"),
        ("8h00 3.4.2016 +0200", "%Hh%M %d.%m.%Y %z"),
    ],
)
def test_a_date_format_is_followed(read, time, form):
    assert moments(read(time, date_format=form)) == ("2016-04-03", [8 * HOUR])


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (["03/04/16 17:00:00"], {}, 'line 2: time "03/04/16 17:00:00" could have the day or the month first'),
        (["16/03/22 17:00"], {}, "Pass --date-format"),
        (["13/04/2016 08:00", "04/13/2016 08:05"], {}, 'line 2: "13/04.* and line 3: "04/13.* disagree'),
        (["2016-03-22 17:00:00", "2016-02-30 17:00:00"], {}, "line 3: .* is not a time"),
        (["2016-03-22 17:00:00", "17:00:00"], {}, "line 3: .* is not a time"),
        (["17:00:00", "17:00:01", "2016-03-22 17:00:00"], {}, "line 4: .* is not a time of day"),
        (["2016-03-22 13:00 PM"], {}, "is not a time"),
        (["2016-03-22 17:00 XYZ"], {}, "is not a time"),
        (["2016-03-22 17:00 IST"], {"timezone": NEW_YORK}, "names several zones"),
        (["2016-03-22"], {}, "is not a time"),
        (["20160322"], {}, "no time of day"),
        (["950", "1.409"], {}, "line 3: .* thousands point"),
        (["2016-03-22 17:00", "2016-03-22 17:00Z"], {}, "Pass --timezone"),
        (["2016-03-22 17:00"], {"date_format": "%d/%m/%Y %H:%M"}, "does not fit --date-format"),
        (["22/03/16 17:00"], {"date_format": "%d/%m/%Y %H:%M"}, "does not fit --date-format"),
        (["2016-03-22 17:00"], {"date_format": "%H %Q"}, "--date-format"),
        (["5"], {"day": "2016-03-22"}, "--day needs dates"),
        (["5"], {"day": "22/03/2016"}, "--day must be a date"),
        (["5"], {"timezone": "Mars"}, "is not a name like"),
        ([""], {}, "No row has a time"),
        (["2016-03-22 17:00", "2016-03-24 1:00"], {"day": "2016-03-23"}, "on 2016-03-23.* from 2016-03-22 17:00"),
    ],
)
def test_doubtful_times_are_refused_with_the_cause(read, times, options, message):
    with pytest.raises(InputError, match=message):
        read(*times, **options)


def test_times_in_utc_are_moved_to_the_time_zone(read):
    for time in ("2016-03-23T02:00:00Z", "1458698400", "2016-03-23 03:00:00+01:00", "2016-03-22 22:00:00"):
        assert moments(read(time, timezone=NEW_YORK, day="2016-03-22")) == ("2016-03-22", [22 * HOUR])


def test_chicagos_epoch_seconds_are_local_already(read):
    trips = read("1400269500", heading="trip_start_timestamp", timezone="America/Chicago")
    assert moments(trips) == ("2014-05-16", [19.75 * HOUR])


def test_the_day_on_which_clocks_go_forward_has_23_hours(read, caplog):
    times = "2016-03-13 01:59:00", "2016-03-13 03:00:00", "2016-03-13 02:30:00", "2016-03-13 23:59:00"
    assert read(*times, timezone=NEW_YORK).time.tolist() == [2 * HOUR - 60, 2 * HOUR, 2.5 * HOUR, 23 * HOUR - 60]
    assert "1 trips lie in an hour that the clocks of America/New_York skip" in caplog.text
    evening = read(*times, timezone=NEW_YORK, start=23 * HOUR)
    assert (evening.source.start, evening.time.tolist()) == (22 * HOUR, [23 * HOUR - 60])
    assert evening.source.clock_seconds(22 * HOUR) == 23 * HOUR


def test_the_day_on_which_clocks_go_back_has_25_hours(read, caplog):
    written = "2016-11-06 01:30:00-04:00", "2016-11-06 01:30:00-05:00", "2016-11-06 23:30:00-05:00"
    for zone in (None, NEW_YORK):
        assert read(*written, day="2016-11-06", timezone=zone).time.tolist() == [1.5 * HOUR, 2.5 * HOUR, 24.5 * HOUR]
    assert read("2016-11-06 01:30:00", timezone=NEW_YORK).time.tolist() == [1.5 * HOUR]
    assert "show twice" in caplog.text


def test_parquet_times_keep_their_zone(tmp_path):
    ends = dict.fromkeys(ENDS.split(","), 1.0)
    pl.DataFrame({"time": [datetime(2016, 3, 23, 2, tzinfo=UTC)], **ends}).write_parquet(tmp_path / "t.parquet")
    trips = read_trips(tmp_path / "t.parquet", None, TripOptions(timezone=NEW_YORK))
    assert moments(trips) == ("2016-03-22", [22 * HOUR])


@pytest.mark.parametrize("kind", ["csv.gz", "parquet"])
def test_a_window_is_cut_from_an_unsorted_month_that_is_too_large_to_hold(tmp_path, monkeypatch, kind):
    for module, name, value in (
        (text, "BLOCK_BYTES", 4000),
        (parquet, "CHUNK_ROWS", 97),
        (trip_file, "MOST_TRIPS", 50),
    ):
        monkeypatch.setattr(module, name, value)
    hours = pl.datetime_range(datetime(2016, 3, 1), datetime(2016, 3, 31, 23), "1h", eager=True).shuffle(seed=1)
    month, path = pl.DataFrame({"time": hours, **dict.fromkeys(ENDS.split(","), 1.0)}), tmp_path / f"t.{kind}"
    month.write_parquet(path) if kind == "parquet" else path.write_bytes(gzip.compress(month.write_csv().encode()))

    def hours_read(day, **window):
        trips = read_trips(path, None, TripOptions(day=day), **window)
        assert trips.source.rows == 31 * 24
        return (trips.time / HOUR).tolist()

    assert hours_read("2016-03-22") == [hour.hour for hour in hours if hour.day == 22]
    assert sorted(hours_read("2016-03-22", start=23 * HOUR, until=26 * HOUR)) == [23, 24, 25]
    assert sorted(hours_read(None, start=HOUR, until=3 * HOUR)) == [1, 2]
    with pytest.raises(InputError, match="over 50 trips"):
        hours_read(None)


def test_a_databases_placeholders_are_no_times(read):
    trips = read("0001-01-01 00:00:00", "2016-03-22 01:00:00", "9999-12-31 23:59:59", timezone=NEW_YORK)
    assert (moments(trips), trips.source.undated) == (("2016-03-22", [HOUR]), 2)


def test_a_stray_first_day_is_pointed_out(read, caplog):
    assert len(read(*["2025-02-01 08:00:00"] * 101, "2008-12-31 23:00:00")) == 102
    assert "from 2008-12-31, which has only 1 trips. The busiest day is --day 2025-02-01" in caplog.text
