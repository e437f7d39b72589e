"""Workbooks and zip archives, and what people put above and below a table."""

import gzip
import zipfile
from datetime import date, datetime, time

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
