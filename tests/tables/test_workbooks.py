"""Workbooks and zip archives, and what people put above and below a table."""

import gzip
import struct
import zipfile
from datetime import date, datetime, time
from pathlib import Path

import pytest
import xlsxwriter

from structride.errors import InputError
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips import read_trips
from structride.tables import read_table

HEADER = ["Ride Date", "Pickup Time", "Pickup Lat", "Pickup Lon", "Dropoff Lat", "Dropoff Lon", "Passengers", "Dwell"]
UNITS = ["", "hh:mm", "deg", "deg", "deg", "deg", "persons", "min"]
RIDES = [[date(2025, 3, 3), time(8, 30), 1.5, 2, 3, 4, 2, 1], [date(2025, 3, 4), time(17, 45), 1.5, 2, 3, 4, 3, 2]]
SHEET = [["Dial-a-ride, March"], [], HEADER, UNITS, *RIDES, ["Total", "", "", "", "", "", 5], ["Printed by the office"]]
CSV = "\n".join(",".join(f'"{cell}"' for cell in row) for row in SHEET)
ODF = "urn:oasis:names:tc:opendocument:xmlns"


def write_xlsx(path, **sheets):
    with xlsxwriter.Workbook(path) as book:
        forms = {date: "dd/mm/yyyy", time: "hh:mm", datetime: "dd/mm/yyyy hh:mm"}
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for number, row in enumerate(rows):
                for place, cell in enumerate(row):
                    sheet.write(number, place, cell, book.add_format({"num_format": forms.get(type(cell), "General")}))
    return path


def write_ods(path, rows, repeat=1):
    def cell(value):
        if isinstance(value, date):
            return f'office:value-type="date" office:date-value="{value}">'
        if isinstance(value, time):
            return f'office:value-type="time" office:time-value="PT{value:%HH%MM%SS}">'
        if isinstance(value, str):
            return f'office:value-type="string"><text:p>{value}</text:p>'
        return f'office:value-type="float" office:value="{value}">'

    start = f'<table:table-cell table:number-columns-repeated="{min(repeat, 2000)}" '
    lines = ("".join(f"{start}{cell(value)}</table:table-cell>" for value in row or [""]) for row in rows)
    body = "".join(f'<table:table-row table:number-rows-repeated="{repeat}">{line}</table:table-row>' for line in lines)
    spaces = " ".join(f'xmlns:{name}="{ODF}:{name}:1.0"' for name in ("office", "table", "text"))
    return write_zip(
        path,
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f'<manifest:manifest xmlns:manifest="{ODF}:manifest:1.0"/>',
            "content.xml": f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            '<table:table table:name="Rides">'
            f"{body}</table:table></office:spreadsheet></office:body></office:document-content>",
        },
    )


def write_zip(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize(
    "write",
    [
        lambda path: write_xlsx(path, Notes=[["Call the office first"]], Rides=SHEET),
        lambda path: write_ods(path, SHEET),
        lambda path: write_zip(path, {"march/rides.csv": CSV, "__MACOSX/._rides.csv": "", "README.txt": "Our rides"}),
        lambda path: path.write_text(CSV + "\n"),
    ],
    ids=["xlsx", "ods", "zip", "csv"],
)
def test_a_sheet_with_a_title_units_and_totals(tmp_path, write):
    write(path := tmp_path / "download")
    trips = read_trips(path)
    assert (trips.time.tolist(), trips.riders.tolist(), trips.line.tolist()) == ([30_600, 150_300], [2, 3], [5, 6])
    assert (trips.origin[0].tolist(), trips.dwell_seconds.tolist()) == ([1.5, 2], [60, 120])
    assert '7 ("Total")' in trips.source.columns.warnings[0]


def test_one_of_several_sheets_is_chosen(tmp_path):
    path = write_xlsx(tmp_path / "t.xlsx", March=[HEADER, RIDES[0]], April=[HEADER, RIDES[1], ["soon", *RIDES[1][1:]]])
    for sheet, message in (
        (None, "March, April. Choose one, as in --sheet"),
        ("May", "It has: March"),
        ("2", "row 3: "),
    ):
        with pytest.raises(InputError, match=message):
            read_trips(path, None, TripOptions(sheet=sheet))
    trips = read_trips(path, None, TripOptions(sheet="march"))
    assert (trips.time.tolist(), trips.source.columns.sheet) == ([30_600], "March")
    archive = write_zip(tmp_path / "t.zip", {"a.csv": "", "b.csv": CSV})
    with pytest.raises(InputError, match=r"several CSV files. It has: a.csv, b.csv"):
        read_trips(archive)
    assert len(read_trips(archive, None, TripOptions(sheet="b.csv"))) == 2


def test_merged_cells_hold_for_all_that_they_span(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        for cells, text in {
            "A1:A2": "Date",
            "B1:B2": "Time",
            "C1:D1": "From",
            "E1:F1": "To",
            "A3:A4": "4 Mar 2025",
        }.items():
            sheet.merge_range(cells, text)
        sheet.write_row("C2", ["Lat", "Lon"] * 2)
        sheet.write_row("B3", [830, 1, 2, 3, 4])
        sheet.write_row("B4", [915, 1, 2, 3, 4])
    trips = read_trips(tmp_path / "t.xlsx")
    assert (trips.time.tolist(), trips.destination[1].tolist()) == ([30_600, 33_300], [3, 4])


def test_a_complete_row_is_kept_whatever_its_name(tmp_path):
    (tmp_path / "t.csv").write_text("name,lat,lon\nTotal,1,2\nSubtotal,,\nSum,1,2\nTotal Fitness,3,4\n")
    assert len(read_table(tmp_path / "t.csv", {"name": [], "lat": [], "lon": []})) == 3


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda path: path.write_bytes(gzip.compress(CSV.encode() + b"\n" * 20_000_000, 1)), "more blank lines"),
        (lambda path: write_zip(path, {"t.csv": CSV + " " * 40_000_000}), "over 200 times its size"),
        (lambda path: write_zip(path, {"xl/workbook.xml": " " * 40_000_000}), "over 200 times its size"),
        (lambda path: write_ods(path, [[1, 2]], repeat=1_000_000), "needs more than the limit"),
        (lambda path: write_ods(path, [[1] * 4], repeat=12_000), "needs more than the limit"),
        (lambda path: write_zip(path, {"xl/workbook.xml": "<workbook"}), "truncated or corrupt"),
        (lambda path: write_zip(path, {"map.png": ""}), "no CSV file. It has: map.png"),
    ],
    ids=lambda _: "",
)
def test_a_small_file_cannot_ask_for_endless_time_or_memory(tmp_path, write, message):
    write(tmp_path / "file")
    with pytest.raises(InputError, match=message):
        read_trips(tmp_path / "file")


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "t.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("A1", HEADER)
        sheet.write("XFD1048576", "x")
    with pytest.raises(InputError, match="Delete stray cells"):
        read_trips(tmp_path / "t.xlsx")


def with_formulas(path, *rows):
    """A pair is a formula and the value that was saved with it."""
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["id", "riders", "fare"], *rows]):
            for place, cell in enumerate(row):
                sheet.write_formula(number, place, cell[0], None, cell[1]) if isinstance(cell, tuple) else sheet.write(
                    number, place, cell
                )
    return path


def edited(path, member, old, new):
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    assert old in files[member]
    return write_zip(path, files | {member: files[member].replace(old, new)})


def ods_with(path, cell):
    write_ods(path, [["id", "riders"], ["a", 2], ["b", 7]])
    return edited(path, "content.xml", b'office:value-type="float" office:value="7">', cell)


def xlsb_with_an_error(path):
    def record(kind, data=b""):
        return bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7]) + bytes([len(data)]) + data

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    cells = b""
    for number, row in enumerate([["id", "riders"], ["a", "2"], ["b", None]]):
        cells += record(0, struct.pack("<I21x", number))
        for place, cell in enumerate(row):
            cells += record(
                6 if cell else 11, struct.pack("<I4x", place) + (text(cell) if cell else b"\x17" + bytes(10))
            )
    link = '<Relationships><Relationship Id="r1" Target="worksheets/sheet1.bin"/></Relationships>'
    book = record(156, bytes(8) + text("r1") + text("Rides")) + record(144) + record(132)
    sheet = record(148, struct.pack("<4I", 0, 2, 0, 1)) + record(145) + cells + record(146)
    return write_zip(
        path, {"xl/workbook.bin": book, "xl/_rels/workbook.bin.rels": link, "xl/worksheets/sheet1.bin": sheet}
    )


@pytest.mark.parametrize(
    ("write", "shown"),
    [
        (lambda path: with_formulas(path, ["a", 2], ["b", ("=NA()", "#N/A")]), "#N/A"),
        (
            lambda path: edited(
                with_formulas(path, ["a", 2], ["b", ("=3+4", 7)]), "xl/worksheets/sheet1.xml", b"<v>7</v>", b"<v/>"
            ),
            "#UNCALCULATED",
        ),
        (
            lambda path: ods_with(path, b'office:value-type="float" office:value="0"><text:p>#DIV/0!</text:p>'),
            "#DIV/0!",
        ),
        (
            lambda path: ods_with(
                path,
                b'office:value-type="string" office:string-value="" calcext:value-type="error"><text:p>#NV</text:p>',
            ),
            "#ERROR!",
        ),
        (xlsb_with_an_error, "#REF!"),
        (lambda _: Path(__file__).with_name("error_cell.xls"), "#DIV/0!"),
    ],
)
def test_an_error_cell_is_refused_by_its_row(tmp_path, write, shown):
    with pytest.raises(InputError, match=f'row 3: riders "{shown}" is a formula'):
        read_table(write(tmp_path / "book"), {"id": []}, {"riders": []})


def test_errors_beside_and_below_the_table_do_no_harm(tmp_path):
    rows = ["#7", ("=1+1", 2), ("=1/0", "#DIV/0!")], [("=A9", "#REF!"), ("=NA()", "#N/A")]
    table = read_table(with_formulas(tmp_path / "book", *rows), {"id": [], "riders": []})
    assert (table.cells["id", "riders"].rows(), table.passed) == ([("#7", "2")], {3: "only errors"})


def test_an_error_in_a_csv_file_is_pointed_out(tmp_path, caplog):
    (tmp_path / "t.csv").write_text("id,riders\na,2\nb,#N/A\nc,#N/A\n")
    assert read_table(tmp_path / "t.csv", {"id": [], "riders": []}).counts("riders", 9).tolist() == [2, 0, 0]
    assert ['line 3: riders "#N/A" is a spreadsheet' in message for message in caplog.messages] == [True]


def test_a_rule_below_the_table_is_a_footer(tmp_path):
    (tmp_path / "t.csv").write_text("id,riders\na,2\n-----\n")
    assert read_table(tmp_path / "t.csv", {"id": [], "riders": []}).passed == {3: '"-----"'}
