"""Today's code opens the files that each release wrote, and writes files that their readers can still read."""

import json
import lzma
import shlex
import shutil

import polars as pl
import pytest

import structride
from tests.compatibility.stored import NETWORKS, TRAVEL_TIMES, padded_copy
from tests.compatibility.surface import keys_of
from tests.support.service import run

pytestmark = pytest.mark.parametrize("name", NETWORKS)

BY_REASON = ("expired.", "cancelled.", "no_show.", "skipped.")  # their keys depend on the decisions, which may change


def replay(release, name, **options):
    network = structride.load_network(release / NETWORKS[name])
    return structride.replay(network, release / f"{name}-trips.csv", vehicles=10, **options)


def assert_keeps_columns(old_file, new_file):
    """Return both tables."""
    old, new = (pl.read_csv(file, infer_schema_length=None) for file in (old_file, new_file))
    assert set(old.columns) - set(new.columns) == set()
    numbers = [column for column in old.columns if old[column].dtype.is_numeric() and new[column].count()]
    assert [column for column in numbers if not new[column].dtype.is_numeric()] == []
    return old, new


def test_a_cache_with_a_prepared_network_still_gives_that_network(release, name, tmp_path, monkeypatch):
    stored, cache = release / f"{name}-prepared", tmp_path / "cache" / "networks"
    (packed,) = stored.glob("*.xz")
    cache.mkdir(parents=True)
    (cache / packed.stem).write_bytes(lzma.decompress(packed.read_bytes()))
    monkeypatch.setenv("STRUCTRIDE_CACHE_DIR", str(cache.parent))
    monkeypatch.setenv("STRUCTRIDE_TRAVEL_TIMES", TRAVEL_TIMES[name])
    source, nodes = padded_copy(release / NETWORKS[name], tmp_path), json.loads((stored / "nodes.json").read_text())
    before = {file: file.stat().st_mtime_ns for file in cache.iterdir()}
    for _ in ("opened or prepared again", "from the cache"):
        network = structride.load_network(source)
        for node, (lat, lon, seconds) in nodes.items():
            assert network.location(node) == pytest.approx((lat, lon), abs=1e-6)
            found = network.travel_seconds(next(iter(nodes)), node)
            # A CSV file states its times. Those from OpenStreetMap are estimates, which a release may improve.
            assert found == seconds if name == "town" else seconds / 3 <= found <= seconds * 3 + 120
    assert {file: file.stat().st_mtime_ns for file in cache.iterdir()} != before, "STRUCTRIDE_CACHE_DIR was not used"


def test_run_files_keep_their_columns_keys_and_meaning(release, name, tmp_path):
    stored = release / f"{name}-run"
    replay(release, name).write(tmp_path)

    old, new = assert_keeps_columns(stored / "requests.csv", tmp_path / "requests.csv")
    same = ["request_id", "requested_at", "riders"]
    same += ["origin", "destination", "direct_seconds", "dropoff_deadline"] if name == "town" else []
    assert new.select(same).rows() == old.select(same).rows()
    assert "completed" in new["status"]

    old, new = assert_keeps_columns(stored / "visits.csv", tmp_path / "visits.csv")
    assert {"start", "pickup", "dropoff"} <= set(old["action"]) & set(new["action"])

    old, new = (json.loads((folder / "summary.json").read_text()) for folder in (stored, tmp_path))
    assert {key for key in keys_of(old) if not key.startswith(BY_REASON)} - keys_of(new) == set()
    assert (new["format"], new["requests"]) == (old["format"], old["requests"])


def test_a_scenario_file_runs_again_into_its_old_study(release, name, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "copy"))
    study = f"{name}-study"
    result = run("sweep", f"{name}-scenario.toml", "--out", study)
    assert result.returncode == 0, result.stderr
    for table in ("results.csv", "runs.csv"):
        old, new = assert_keeps_columns(release / study / table, f"{study}/{table}")
        same = ["format", "varied", "value", "algorithm", "reposition", "requests"]
        assert new.select(same).rows() == old.select(same).rows()
        assert new["served"].min() > 0

    # The command in the old table still repeats the run.
    _, *arguments = shlex.split(old["command"][0])
    result = run(*arguments)
    assert result.returncode == 0, result.stderr
    out = tmp_path / "copy" / arguments[arguments.index("--out") + 1]
    assert json.loads((out / "summary.json").read_text())["served"] == new["served"][0]


def test_a_q_network_still_steers_idle_vehicles(release, name):
    trained = replay(release, name, algorithm="darm-dprs", q_network=release / f"{name}-q-network.json")
    assert trained.summary["served"] > 0
    assert not trained.visits.equals(replay(release, name, algorithm="darm-dprs").visits), "the file was not used"
