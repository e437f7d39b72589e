import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

from structride.errors import InputError
from structride.kernels.compiling import kernel_cache
from structride.roads.cache import archive, cache_folder, prepared
from structride.roads.cache.prepared import open_city, prepare_city
from structride.runtime.processes import own_command
from structride.simulation.samples.generated import write_city
from tests.support.reference import all_pairs
from tests.support.service import ENVIRONMENT


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """An empty cache of networks, which takes even small ones, beside the usual kernels. Returns a lister of it."""
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache/kernels").symlink_to(kernel_cache())
    monkeypatch.setenv("STRUCTRIDE_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(prepared, "SMALL_NODES", 0)
    return lambda: sorted((tmp_path / "cache").glob("networks/*"))


@pytest.fixture
def folder(tmp_path):
    return with_an_island(write_city(tmp_path / "town", blocks=5))


def with_an_island(folder):
    with (folder / "nodes.csv").open("a") as nodes:
        nodes.write("island,30,-40\n")
    return folder


def is_exact(city):
    nodes = len(city.network)
    return (city.travel_times(*np.indices((nodes, nodes)).reshape(2, -1)) == all_pairs(city).ravel()).all()


def file_behind(array):
    for line in Path("/proc/self/maps").read_text().splitlines():
        start, end = (int(address, 16) for address in line.split()[0].split("-"))
        if start <= array.ctypes.data < end:
            return Path(line.split(maxsplit=5)[-1])
    return None


@pytest.mark.parametrize("choice", ["table", "labels"])
def test_a_copy_of_the_files_opens_unread_with_its_notes(stored, folder, tmp_path, monkeypatch, caplog, choice):
    monkeypatch.setenv("STRUCTRIDE_TRAVEL_TIMES", choice)
    caplog.set_level("INFO")
    first = prepare_city(folder)
    monkeypatch.delattr(prepared, "read_map")
    city = open_city(shutil.copytree(folder, tmp_path / "copy"))
    assert (first.was_stored, stored(), city.hierarchy is None) == (False, [first.file], choice == "table")
    assert "Left out 1 of 37 nodes" in caplog.text
    assert city.network.snap_one(*city.network.place(7)) == 7
    slower = city.with_edge_times(2 * city.roads.graph.travel_time)
    assert is_exact(city)
    assert is_exact(slower)
    assert numba.typeof(city.roads) == numba.typeof(slower.roads), "or every kernel would be compiled twice"
    assert city.roads.times.outward.ctypes.data % 64 == 0
    if Path("/proc").is_dir():
        assert file_behind(city.roads.times.outward) == file_behind(first.city.roads.times.outward) == first.file


def test_whatever_could_change_the_city_prepares_it_again(stored, folder, monkeypatch):
    def change_a_digit():
        edges, times = folder / "edges.csv", (folder / "edges.csv").stat()
        text = edges.read_text().rstrip()
        edges.write_text(text[:-1] + "12"[text[-1] == "1"] + "\n")
        os.utime(edges, ns=(times.st_atime_ns, times.st_mtime_ns))

    read_map = prepared.read_map
    monkeypatch.setattr(prepared, "read_map", lambda path, **_: read_map(path))
    for change in (
        lambda: None,
        change_a_digit,
        lambda: monkeypatch.setenv("STRUCTRIDE_TRAVEL_TIMES", "labels"),
        lambda: monkeypatch.setattr(cache_folder, "source_digest", lambda *_: "another release"),
        lambda: monkeypatch.setattr(cache_folder, "FORMAT", archive.FORMAT + 1),
    ):
        change()
        assert [prepare_city(folder).was_stored for _ in range(2)] == [False, True]
    assert not prepare_city(folder, crs="EPSG:4326").was_stored


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[:20],
        lambda data: data[:-64],
        lambda data: data + b"more",
        lambda data: data[:-999] + bytes([data[-999] ^ 1]) + data[-998:],
        lambda data: data[:16] + b"\x02" + data[17:],
        lambda data: data[:24] + b"\x01" + data[25:],
        lambda data: data[:31] + b"\x7f" + data[32:],
    ],
)
def test_a_damaged_file_is_replaced(stored, folder, caplog, damage):
    file = prepare_city(folder).file
    data = damage(file.read_bytes())
    file.unlink()
    file.write_bytes(data)
    assert is_exact(open_city(folder))
    assert "is damaged" in caplog.text
    assert prepare_city(folder).was_stored


def test_a_cache_that_cannot_be_written_costs_only_time(stored, folder, tmp_path, caplog):
    (tmp_path / "cache/networks").touch()
    assert is_exact(open_city(folder))
    assert "Cannot store the prepared network" in caplog.text


def test_a_full_disk_leaves_nothing_behind(stored, folder, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(archive.zlib, "crc32", fail)
    assert "No space left" in prepare_city(folder).trouble
    assert stored() == []


def test_files_that_change_as_they_are_read_are_not_stored(stored, folder, monkeypatch):
    read_map = prepared.read_map
    monkeypatch.setattr(prepared, "read_map", lambda path, **_: (read_map(path), with_an_island(path))[0])
    assert "changed while" in prepare_city(folder).trouble
    assert stored() == []


def test_the_least_recently_used_go_when_the_cache_is_full(stored, tmp_path, monkeypatch):
    towns = [write_city(tmp_path / str(seed), blocks=5, seed=seed) for seed in range(3)]
    files = [prepare_city(town).file for town in towns[:2]]
    abandoned = files[0].with_suffix(".partial")
    abandoned.touch()
    for age, file in enumerate([abandoned, *files]):
        os.utime(file, (age, age))
    monkeypatch.setattr(cache_folder, "MOST_BYTES", 2.5 * files[0].stat().st_size)
    in_use = open_city(towns[0])
    newest = prepare_city(towns[2]).file
    assert stored() == sorted([files[0], newest])
    monkeypatch.setattr(cache_folder, "MOST_BYTES", 0)
    assert [prepare_city(towns[1]).file] == stored()
    assert is_exact(in_use)


def test_the_demo_s_city_is_not_stored(tmp_path, monkeypatch):
    monkeypatch.setenv("STRUCTRIDE_CACHE_DIR", str(tmp_path / "cache"))
    assert prepare_city(write_city(tmp_path / "demo")).file is None
    assert list(tmp_path.glob("cache/networks/*")) == []


def test_an_unknown_back_end_is_refused(folder, monkeypatch):
    monkeypatch.setenv("STRUCTRIDE_TRAVEL_TIMES", "hubs")
    with pytest.raises(InputError, match='auto, table or labels, not "hubs"'):
        open_city(folder)


def test_two_commands_at_once_prepare_it_once_and_both_say_what_was_found(stored, tmp_path):
    command = own_command("prepare", f"--network={with_an_island(write_city(tmp_path / 'city', blocks=40))}")

    def prepare(cache):
        env = ENVIRONMENT | {"STRUCTRIDE_CACHE_DIR": str(cache)}
        return subprocess.run(command, env=env, capture_output=True, text=True, check=False)

    with ThreadPoolExecutor() as threads:
        results = list(threads.map(prepare, [tmp_path / "cache"] * 2))
    assert [result.returncode for result in results] == [0, 0]
    assert all("1,681 nodes" in result.stdout and "Left out 1 of 1,682" in result.stdout for result in results)
    assert sorted("Already stored" in result.stdout for result in results) == [False, True]
    (file,) = stored()
    assert str(file) in results[0].stdout

    shutil.rmtree(file.parent)
    file.parent.touch()
    refused = prepare(tmp_path / "cache")
    assert (refused.returncode, "Error: Cannot store" in refused.stderr) == (2, True)
