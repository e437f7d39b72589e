"""`make test-flink` runs this on a real mini-cluster. benchmarks/flink.py has kills, savepoints and idle input."""

import pytest

from structride.errors import StructRideError
from structride.flink.requirements import require_flink
from structride.simulation.samples.generated import generate_trips
from tests.support.files import write_trips
from tests.support.service import run


def test_two_days_side_by_side_give_the_plain_replays_files(tmp_path, town, town_folder):
    try:
        require_flink()
    except StructRideError:
        pytest.skip("needs Java and PyFlink: run `make test-flink`")
    for seed, day in enumerate(("monday", "tuesday")):
        write_trips(tmp_path / f"{day}.csv", generate_trips(town.network, 300, 900, seed=seed))
    (tmp_path / "days.toml").write_text('[monday]\n[tuesday]\ntrips = "tuesday.csv"\nbatch-seconds = 7\n')
    flags = "--network", town_folder, "--trips", tmp_path / "monday.csv", "--vehicles", 20
    for engine in ("plain", "flink"):
        result = run(
            "replay", *flags, "--regions", tmp_path / "days.toml", "--engine", engine, "--out", tmp_path / engine
        )
        assert result.returncode == 0, result.stderr
    plain, flink = (
        {str(file.relative_to(folder)): file.read_bytes() for file in folder.rglob("*.csv")}
        for folder in (tmp_path / "plain", tmp_path / "flink")
    )
    assert flink == plain
    assert len(set(plain.values())) == 4
    assert (tmp_path / "flink/tuesday/report.html").is_file()
