import csv

import polars as pl

from structride import load_network, replay
from structride.simulation.samples.generated import generate_trips
from structride.tables import read_table
from structride.tables.writing import write_csv
from tests.support.files import write_trips


def test_text_that_a_spreadsheet_would_run_is_escaped(tmp_path):
    names = ["=1+1", " @x", "-2+3", "'a", "-12", "bus", None, "a;=1"]
    write_csv(pl.DataFrame({"name": names, "other": "+b", "number": -1.5}), tmp_path / "t.csv")
    _, *rows = csv.reader((text := (tmp_path / "t.csv").read_text()).splitlines())
    assert [row[0] for row in rows] == ["'=1+1", "' @x", "'-2+3", "''a", "-12", "bus", "", "a;=1"]
    assert (rows[0][1:], '"a;=1"' in text) == (["'+b", "-1.5"], True)
    assert read_table(tmp_path / "t.csv", {"name": []}).ids("name")[:4].to_list() == names[:4]


def test_a_vehicles_name_stays_text_in_the_run_files(tmp_path, town, town_folder):
    trips = write_trips(tmp_path / "t.csv", generate_trips(town.network, 3, 60))
    fleet = pl.DataFrame([("=1+1", *town.network.place(0))], ["id", "lat", "lon"], orient="row")
    run = replay(load_network(town_folder), trips, fleet=fleet)
    run.write(tmp_path)
    assert (run.visits["vehicle_id"][0], pl.read_csv(tmp_path / "visits.csv")["vehicle_id"][0]) == ("=1+1", "'=1+1")
