import gzip

import polars as pl
import pytest

from structride import tables
from structride.errors import InputError
from structride.tables import read_table, text

CLEAN = "id,lat\nZoë,40.5\nb,41.25\n"


def read(tmp_path, data):
    (tmp_path / "t.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    table = read_table(tmp_path / "t.csv", {"id": [], "lat": ["latitude"]})
    return table.ids("id").to_list(), table.numbers("lat").tolist()


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        CLEAN.replace("ë", "e\u0308"),
        'id, note, lat (deg)\nZoë, "Main St, 5", 40.5\nb, 5" tyre, 41.25\n',
        "id,lat\nZoë,40.5\nid,lat\nb,41.25",
        "lat,id,city\n40.5,Zo\xeb,".encode("cp1252") + "東京\n41.25,b,".encode("cp932"),
        gzip.compress(CLEAN.encode(), mtime=0),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "Our fleet, March\n\n ID , Latitude \n\n Zoë , 40.5\n,\nb,41.25,,\n\n",
    ],
    ids=lambda data: "",
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    assert read(tmp_path, data) == (["Zoë", "b"], [40.5, 41.25])


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "is empty"),
        ("id,lat\n", "a header but no rows"),
        ("title\nid,lat\n\na,1\nb,x\n", 'line 5: lat "x" is not a number'),
        ("id,lat\na,1\nb,12,5\n", "line 3: the row has more cells than the header"),
        ("id,lat\na,\n", "line 2: lat is empty"),
        ("id;lat\na;1,234\n", "decimal or a thousands comma"),
        ("id;lat\na;1.5\nb;1,5\n", "line 3: .* also has decimal points"),
        ("id,lat,LAT\na,1,2\n", "two columns are named"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "truncated or corrupt"),
        (b"\x89PNG\0\0\x81\x8d", "is an image, not a table"),
        (b"\x88\x01\0\0\x81\x8d", "not a text file"),
        (b"PAR1\0\0\x81\x8d", "truncated or corrupt Parquet"),
        (b"PK\3\4", "truncated or corrupt zip archive or workbook"),
        ("id,lat\na,1\nb,12,,5\n", "line 3: the row has more cells than the header"),
        ("id,lat,note\na,1,x\nb,4", "line 3: the file ends in the middle of a row"),
        ('id,lat\na,1\n"b,2\nc,3\n', "line 3: a quote is left open"),
        ('id,lat\n"two\nlines",1\nb,x\n', 'line 4: lat "x" is not a number'),
        ("id,lat\nЮля,1\n".encode("cp1251"), "line 2: .* code page"),
        (CLEAN.encode("utf-16")[:-1], "truncated"),
        (gzip.compress(b"id,lat\n" + b"a" * 10**7, mtime=0), "longer than the limit of 1 MB"),
    ],
    ids=lambda data: "",
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, data, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, data)


def test_ids_that_were_saved_as_numbers_keep_their_names(tmp_path):
    assert read(tmp_path, "id,lat\n7.0,1\n1e+05,1\n1.25E+02,1\n1e5,1\n")[0] == ["7", "100000", "125", "1e5"]


def test_a_guess_at_the_code_page_is_shown(tmp_path, caplog):
    read(tmp_path, CLEAN.encode("cp1252"))
    assert 'Windows-1252, line 2 has "Zoë"' in caplog.text


@pytest.mark.parametrize(("encoding", "end"), [("utf-8", "\r\n"), ("utf-16", "\n"), ("utf-8", "\r")])
def test_rows_and_their_lines_survive_being_cut_into_blocks(tmp_path, monkeypatch, encoding, end):
    monkeypatch.setattr(text, "BLOCK_BYTES", 61)
    ids = [f"é\n{n}" if n % 5 == 0 else f"é{n}" for n in range(60)]
    data = ("id,lat\n" + "".join(f'"{name}",{n}\n\n' for n, name in enumerate(ids))).replace("\n", end)
    assert read(tmp_path, data.encode(encoding)) == (ids, list(range(60)))
    with pytest.raises(InputError, match=f"line {data.count(end) + 1}: lat"):
        read(tmp_path, (data + "z,x").encode(encoding))


def test_parquet_reads_as_csv_does(tmp_path):
    pl.DataFrame({"ID": [7.0, 8.0], "latitude": [40.5, None]}).write_parquet(tmp_path / "t[1].parquet")
    table = read_table(tmp_path / "t[1].parquet", {"id": [], "lat": ["latitude"]})
    assert table.ids("id").to_list() == ["7", "8"]
    with pytest.raises(InputError, match="row 2: latitude is empty"):
        table.numbers("lat")


def test_a_file_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MOST_ROWS", 1)
    with pytest.raises(InputError, match="more rows than the limit of 1"):
        read(tmp_path, CLEAN)
