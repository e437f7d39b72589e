import json
import re
import subprocess
import sys
from datetime import datetime

import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import structride
from tests.support.service import ENVIRONMENT, ROOT, run

MANUAL = (ROOT / "docs/building/python.md").read_text()


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return structride.write_sample(tmp_path_factory.mktemp("sample"))


@pytest.fixture(scope="module")
def network(sample):
    return structride.load_network(sample)


def test_the_package_and_the_client_do_not_wait_for_the_engine():
    program = "import sys, structride.client; print({'numba', 'numpy', 'polars', 'fastapi'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_every_public_name_exists_and_is_promised():
    from structride import client

    promises = (ROOT / "docs/building/compatibility.md").read_text()
    for module in (structride, client):
        assert [name for name in module.__all__ if not getattr(module, name) or f"`{name}`" not in promises] == []
    assert not hasattr(structride, "Dispatcher")


def test_the_manuals_examples_run_as_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in re.findall(r"(?s)```python\n(.*?)```", MANUAL.partition("## The client")[0]):
        exec(block, names)
    assert names["run"].summary["settings"]["algorithm"].endswith(":Cheapest")
    assert names["run"].summary["served"] > 500


def test_the_library_and_the_command_write_the_same_run(sample, network, tmp_path):
    options = {"vehicles": 30, "until": "00:30", "max_wait": 200, "scale": 1.5, "seed": 3, "cancel_rate": 0.1}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    result = run(
        "replay", "--network", sample, "--trips", sample / "trips.csv", "--from=00:10", *flags, "--out", tmp_path
    )
    assert result.returncode == 0, result.stderr
    ours = structride.replay(network, sample / "trips.csv", start="00:10", **options)
    ours.write(tmp_path / "ours")
    for name, frame in (("requests.csv", ours.requests), ("visits.csv", ours.visits)):
        assert (tmp_path / name).read_text() == (tmp_path / "ours" / name).read_text() == frame.write_csv()
    assert json.loads((tmp_path / "summary.json").read_text())["settings"] == ours.summary["settings"]


def test_frames_are_read_as_files_are(sample, network):
    trips = pl.read_csv(sample / "trips.csv").head(200).with_columns(pl.col("request_time").round())
    fleet = pl.read_csv(sample / "nodes.csv").gather_every(40)
    from_file = structride.replay(network, sample / "trips.csv", vehicles=20, fleet=fleet, until="00:05")
    assert set(from_file.visits["vehicle_id"]) == set(fleet["id"][:20].cast(str))
    expected = structride.replay(network, trips, vehicles=20).requests
    assert expected["origin"].head(len(from_file.requests)).equals(from_file.requests["origin"])
    dated = trips.with_columns(request_time=datetime(2026, 3, 2) + pl.duration(seconds="request_time"))
    indexed = pd.DataFrame(dated.to_dict(as_series=False)).set_index("request_time")
    for frame in (dated, indexed, expected):
        assert_frame_equal(structride.replay(network, frame, vehicles=20).requests, expected)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"max_wiat": 1}, TypeError, "no option max_wiat. Did you mean max_wait?"),
        ({"max_wait": -1}, structride.InputError, "^max_wait must be between"),
        ({"capacity": 2.5}, structride.InputError, "capacity=2.5: Input should be a valid integer"),
        ({"start": "5pm"}, structride.InputError, "^start must be a time like"),
        ({"trips": [1]}, TypeError, "trips must be a path, or"),
        ({"trips": pl.DataFrame({"a": [1]})}, structride.InputError, "^The trips frame"),
        (
            {"fleet": pd.DataFrame({"id": [1], "lat": ["x"], "lon": [1]})},
            structride.InputError,
            "^The fleet frame, row 1",
        ),
        ({"algorithm": object}, structride.InputError, "needs a plain method dispatch"),
    ],
)
def test_bad_input_is_named_in_the_callers_terms(sample, network, options, error, message):
    with pytest.raises(error, match=message):
        structride.replay(network, **{"trips": sample / "trips.csv", "vehicles": 1} | options)


def test_a_network_answers_in_ids_and_seconds(sample, network):
    node = pl.read_csv(sample / "nodes.csv").row(0, named=True)
    assert network.location("0") == (node["lat"], node["lon"])
    assert network.nearest_node(lat=node["lat"], lon=node["lon"]) == "0"
    assert network.nearest_node(lat=0, lon=0) is None
    assert (
        network.travel_seconds("0", "1") == pl.read_csv(sample / "edges.csv").filter(source=0, target=1)["seconds"][0]
    )
    with pytest.raises(structride.InputError, match="no node 'x'"):
        network.location("x")


def test_a_sample_overwrites_nothing(tmp_path):
    (tmp_path / "trips.csv").write_text("mine")
    with pytest.raises(structride.InputError, match="exists already"):
        structride.write_sample(tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


def test_the_example_experiment_compares_three_algorithms():
    said = subprocess.check_output([sys.executable, ROOT / "examples/experiment.py"], env=ENVIRONMENT, text=True)
    served = dict(re.findall(r"(\w+) +served ([\d.]+)%", said))
    assert list(served) == ["Cheapest", "PairsFirst", "sard"]
    assert all(30 < float(share) <= 100 for share in served.values())
