"""Finds a workbook's error cells, such as #DIV/0!, which the library that reads workbooks gives as empty.

In a zipped workbook they are rewritten as text. In an old Excel file they are listed by place.
"""

import re
import struct
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

NEVER_CALCULATED = "#UNCALCULATED"  # ours, for a formula that was saved without a value
ERROR = rf"#(?:N/A|[A-Z][A-Z/0_]{{1,14}}[!?]|GETTING_DATA|ERROR|{NEVER_CALCULATED[1:]})|Err:5\d\d"
BINARY_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
OTHER = "#ERROR!"

XLSX_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt=["'])e(?=["'])""")
XLSX_NO_VALUE = re.compile(
    rb"""<c((?:\s(?!t=)\w+="[^"<>]*")*+)(?:\st="n")?((?:\s(?!t=)\w+="[^"<>]*")*+)>"""
    rb"<f\b[^<>]*+>(?:[^<>]*+</f>)?(?:<v ?/>|<v></v>)?</c>"
)
ODS_ERROR = re.compile(rb"(<table:table-cell\s[^<>]*+>)\s*<text:p>(%s)</text:p>" % ERROR.encode())
ODS_VALUE = re.compile(rb'\s(?:office|calcext):(?:value-type|(?:\w+-)?value)="[^"]*"')
ODS_MARKED = re.compile(
    rb'(<table:table-cell\s[^<>]*?value-type="error"[^<>]*+>\s*<text:p>)(?!%s<)[^<]*' % ERROR.encode()
)
XLSB_ERRORS, XLSB_TEXT = (3, 11), 6  # the records of a constant and a formula that are errors, and of text
XLS_BEGIN, XLS_SHEET, XLS_FORMULA, XLS_CONSTANT = 0x809, 0x85, 0x06, 0x205

Places = dict[tuple[int, int], str]  # by row and column


def with_errors_as_text(path: Path) -> Path:
    """Return the zipped workbook, or a copy beside it if it has error cells."""
    rewrite: Callable[[bytes], bytes] = {".xlsx": _xlsx, ".xlsb": _xlsb, ".ods": _ods}[path.suffix]
    with zipfile.ZipFile(path) as archive:
        sheets = [name for name in archive.namelist() if re.fullmatch(r"(?i)content\.xml|xl/worksheets/[^/]+", name)]
        if all(rewrite(data) == data for data in map(archive.read, sheets)):
            return path
        with zipfile.ZipFile(copy := path.with_stem("copy"), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as written:
            for name in dict.fromkeys(archive.namelist()):
                written.writestr(name, rewrite(archive.read(name)) if name in sheets else archive.read(name))
    return copy


def _xlsx(sheet: bytes) -> bytes:
    if b'"e"' in sheet or b"'e'" in sheet:
        sheet = XLSX_ERROR.sub(rb"\1str", sheet)
    if b"<f" in sheet:
        sheet = XLSX_NO_VALUE.sub(rb'<c\1\2 t="str"><v>%s</v></c>' % NEVER_CALCULATED.encode(), sheet)
    return sheet


def _ods(content: bytes) -> bytes:
    """Such a cell has an empty text or 0 as its value, and shows the error in the language of its author."""

    def as_text(cell: re.Match[bytes]) -> bytes:
        return b'%s office:value-type="string"><text:p>%s</text:p>' % (ODS_VALUE.sub(b"", cell[1][:-1]), cell[2])

    if b'value-type="error"' in content:
        content = ODS_MARKED.sub(rb"\1" + OTHER.encode(), content)
    return ODS_ERROR.sub(as_text, content) if b"<text:p>#" in content or b"<text:p>Err:" in content else content


def _xlsb(sheet: bytes) -> bytes:
    """A record is its kind, its length, and for a cell eight bytes of column and style before its value."""
    written, place, copied = bytearray(), 0, 0
    while place < len(sheet):
        kind, after = _varint(sheet, place)
        length, start = _varint(sheet, after)
        if kind in XLSB_ERRORS and length > 8:
            text = BINARY_CODES.get(sheet[start + 8], OTHER)
            cell = sheet[start : start + 8] + struct.pack("<I", len(text)) + text.encode("utf-16-le")
            written += sheet[copied:place] + bytes([XLSB_TEXT, len(cell)]) + cell
            copied = start + length
        place = start + length
    return bytes(written) + sheet[copied:]


def _varint(data: bytes, place: int) -> tuple[int, int]:
    value = 0
    for shift in range(0, 28, 7):
        value, place = value | (data[place] & 0x7F) << shift, place + 1
        if data[place - 1] < 0x80:
            break
    return value, place


def errors_in_xls(path: Path) -> dict[int, Places]:
    """Return those of each sheet, by its place among all the sheets."""
    stream, starts, found = _workbook_stream(path.read_bytes()), dict[int, int](), defaultdict[int, Places](dict)
    place, sheet = 0, -1
    while place + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, place)
        data = stream[place + 4 : place + 4 + length]
        if kind == XLS_SHEET:
            starts[int.from_bytes(data[:4], "little")] = len(starts)
        elif kind == XLS_BEGIN:
            sheet = starts.get(place, sheet)
        elif kind == XLS_CONSTANT and data[7:8] == b"\1":
            found[sheet][struct.unpack_from("<HH", data)] = BINARY_CODES.get(data[6], OTHER)
        elif kind == XLS_FORMULA and (data[6:7], data[12:14]) == (b"\2", b"\xff\xff"):
            found[sheet][struct.unpack_from("<HH", data)] = BINARY_CODES.get(data[8], OTHER)
        place += 4 + length
    return found


def _workbook_stream(file: bytes) -> bytes:
    """An old Excel file is a small file system, in which a table gives each sector's next."""
    size = 1 << file[30]
    directory, _, small_below, small_table, _, more_tables = struct.unpack_from("<6I", file, 48)

    def numbers(data: bytes) -> list[int]:
        return list(struct.unpack(f"<{len(data) // 4}I", data[: len(data) // 4 * 4]))

    def sector(number: int) -> bytes:
        return file[(number + 1) * size : (number + 2) * size]

    def chain(number: int, table: list[int]) -> Iterator[int]:
        for _ in table:  # which ends one that runs in a circle
            if number >= len(table):
                return
            yield number
            number = table[number]

    tables = numbers(file[76:512])
    for _ in range(len(file) // size**2 + 1):
        *listed, more_tables = numbers(sector(more_tables)) or [more_tables]
        tables += listed
    table = numbers(b"".join(map(sector, tables)))

    def read(first: int) -> bytes:
        return b"".join(map(sector, chain(first, table)))

    entries = list(struct.iter_unpack("<64s52xII4x", read(directory)))
    for wanted in ("workbook", "book"):
        for name, first, length in entries:
            if name.decode("utf-16-le", "replace").partition("\0")[0].lower() == wanted:
                if length >= small_below:
                    return read(first)[:length]
                small = read(entries[0][1])
                return b"".join(small[64 * n : 64 * n + 64] for n in chain(first, numbers(read(small_table))))[:length]
    return b""
