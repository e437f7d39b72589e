"""`structride learn`, on rides whose true times are known."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from structride.errors import InputError
from structride.inputs.past_rides import read_drives
from structride.inputs.trip_options import TripOptions
from structride.roads.learning.fitting import Drives, fit_hourly_times
from structride.roads.traffic import read_hourly_times
from tests.support.service import run

ENDS = "origin_lat,origin_lon,destination_lat,destination_lon"


def true_city(town, hour):
    """The east is twice as slow as the west, and at 08:00 all is half as slow again."""
    network = town.network
    east = network.lon[network.graph.tail] > np.median(network.lon)
    return town.with_edge_times(network.open_time * (1 + east) * (1.5 if hour == 8 else 1))


def rides(town, count, random):
    origin, destination = random.integers(len(town.network), size=(2, count))
    hour = random.choice([3, 8], count)
    early, rush = (true_city(town, each).travel_times(origin, destination) / 10 for each in (3, 8))
    return Drives(origin, destination, hour, np.where(hour == 8, rush, early))


def ends(town, origin, destination):
    return ",".join(map(str, (*town.network.place(origin), *town.network.place(destination))))


def test_the_command_recovers_slow_areas_and_hours_despite_noise_and_outliers(town, town_folder, tmp_path):
    random = np.random.default_rng(0)
    drives = rides(town, 900, random)
    seconds = drives.seconds * random.lognormal(0, 0.15, 900) * np.where(np.arange(900) % 20, 1, 12)
    lines = [f"tpep_pickup_datetime,tpep_dropoff_datetime,{ENDS}", f"2024-05-01 08:00:00,,{ends(town, 0, 9)}"]
    for origin, destination, hour, taken in zip(*drives[:3], seconds, strict=True):
        start = datetime(2024, 5, 1, hour, 10)
        lines.append(f"{start},{start + timedelta(seconds=round(taken))},{ends(town, origin, destination)}")
    (tmp_path / "rides.csv").write_text("\n".join(lines))
    result = run("learn", "--network", town_folder, "--trips", tmp_path / "rides.csv", "--out", tmp_path / "h.csv")
    assert result.returncode == 0, result.stderr
    assert all(words in result.stdout for words in ("1 no_time", "implausible_time", "held out"))

    learned, fresh = read_hourly_times(tmp_path / "h.csv", town.network), rides(town, 400, random)
    for hour in (3, 8):
        some = fresh.only((fresh.hour == hour) & (fresh.seconds > 60))
        found = town.with_edge_times(learned[hour]).travel_times(some.origin, some.destination) / 10
        assert np.abs(found / some.seconds - 1).mean() < 0.08
    assert learned[3].sum() < learned[15].sum() < learned[8].sum(), "an hour without rides follows the others"


def test_too_few_rides_are_refused(town):
    with pytest.raises(InputError, match="too few to learn from"):
        fit_hourly_times(town, rides(town, 90, np.random.default_rng(0)))


def test_our_export_is_cut_at_shared_stops_and_put_in_local_hours(town, tmp_path):
    path, day = tmp_path / "export.csv", "2024-05-01T12:"
    path.write_text(
        f"vehicle_id,request_time,picked_up_at,dropped_off_at,{ENDS}\n"
        f"cab,{day}00:00Z,{day}01:00Z,{day}10:00Z,{ends(town, 0, 90)}\n"
        f"cab,{day}00:00Z,{day}03:00Z,{day}06:00Z,{ends(town, 30, 60)}\n"
        f"cab,{day}00:00Z,{day}30:00Z,{day}35:00Z,{ends(town, 5, 99)}\n"
        f"van,{day}00:00Z,{day}02:00Z,{day}08:00Z,{ends(town, 7, 77)}\n"
        f",{day}00:00Z,,,{ends(town, 7, 77)}\n"
    )
    drives, skipped = read_drives(path, town, TripOptions(timezone="America/New_York"), dwell=20)
    expected = [(0, 30, 8, 100), (5, 99, 8, 280), (7, 77, 8, 340), (30, 60, 8, 160), (60, 90, 8, 220)]
    assert (sorted(zip(*drives, strict=True)), skipped) == (expected, {"no_time": 1})
    with pytest.raises(InputError, match="--timezone"):
        read_drives(path, town, TripOptions())


@pytest.mark.parametrize(
    ("head", "cells", "columns"),
    [
        ("trip_start_timestamp,trip_end_timestamp,trip_seconds", "2024-05-01 23:45,2024-05-01 23:45,1200", None),
        ("date,pickup_time,dropoff_time", "2024-05-01,23:50,00:10", None),
        ("In,Out", "2024-05-01 23:50,2024-05-02 00:10", "picked_up_at=In,dropped_off_at=Out"),
    ],
)
def test_times_are_read_as_files_have_them(town, tmp_path, head, cells, columns):
    (tmp_path / "rides.csv").write_text(f"{head},{ENDS}\n{cells},{ends(town, 0, 90)}\n")
    drives, _ = read_drives(tmp_path / "rides.csv", town, TripOptions(columns=columns))
    assert list(zip(*drives, strict=True)) == [(0, 90, 23, 1200)]


def test_a_file_without_drop_off_times_is_refused(town, tmp_path):
    (tmp_path / "rides.csv").write_text(f"pickup_time,{ENDS}\n2024-05-01 08:00,{ends(town, 0, 90)}\n")
    with pytest.raises(InputError, match="dropped_off_at"):
        read_drives(tmp_path / "rides.csv", town, TripOptions())
