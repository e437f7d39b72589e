import gzip
import json

import pytest

from structride.errors import InputError
from structride.tables import read_table
from structride.tables.documents import read_geojson, read_toml


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: b"[" * 100_000, "nested too deeply"),
        (lambda: b"[" + b"[]," * 4_000_000, "more than the limit of 8,000,000 values"),
        (lambda: gzip.compress(b" " * (1 << 20)) * 257, "larger than the limit of 256 MB"),
        (lambda: b"<kml></kml>", "is a KML map, not JSON"),
        (lambda: b"\0\0\x27\x0a" + bytes(96), "is a shapefile, not JSON"),
        (lambda: b'{"type": "Topology"}', "is a TopoJSON layer"),
    ],
)
def test_geojson_that_is_endless_or_something_else_is_refused(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content())
    with pytest.raises(InputError, match=message):
        read_geojson(tmp_path / "file", "--zones")


@pytest.mark.parametrize("indent", [None, 1])
def test_long_rings_become_arrays_and_all_else_stays(tmp_path, indent):
    ring = [[n / 7, -n * 1e-9, n] for n in range(30_000)]
    text = json.dumps({"pair": [[1, 2], [3, 4]], "coordinates": [ring, ring[:4]], "size": 1.5}, indent=indent)
    (tmp_path / "file").write_text(text)
    document = read_geojson(tmp_path / "file", "--zones")
    assert document | {"coordinates": [each.tolist() for each in document["coordinates"]]} == json.loads(text)
    (tmp_path / "file").write_text(text[:-1])
    with pytest.raises(json.JSONDecodeError) as refusal:
        read_geojson(tmp_path / "file", "--zones")
    assert refusal.value.lineno == text.count("\n") + 1


def test_json_may_be_in_any_encoding(tmp_path):
    (tmp_path / "file").write_text('{"name": "Zoë"}', "utf-16")
    assert read_geojson(tmp_path / "file", "--zones") == {"name": "Zoë"}


def test_endless_toml_is_refused(tmp_path):
    (tmp_path / "file").write_text("a = " + "[" * 100_000)
    with pytest.raises(InputError, match="nested too deeply"):
        read_toml(tmp_path / "file")


def test_json_is_no_table(tmp_path):
    (tmp_path / "file").write_text('[{"id": 1}]')
    with pytest.raises(InputError, match="is a JSON file, not a table"):
        read_table(tmp_path / "file", {"id": []})
