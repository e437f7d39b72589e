"""A script that saves a workbook's sheets as CSV files beside it, within limits. A sheet's row is the file's line.

Of this project it imports only `error_cells`, so that it starts quickly and its memory is the workbook's.
"""

import contextlib
import csv
import json
import resource
import sys
from datetime import date, datetime, time, timedelta
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from structride.files.error_cells import Places, errors_in_xls, with_errors_as_text

LARGEST_FILE_BYTES = 200 << 20
MOST_MERGED_ROWS = 10_000


def save_sheets(path: Path, chosen: str) -> dict[str, object]:
    """Save the sheet that is chosen by its name or number, or else all that are visible."""
    is_old = path.suffix == ".xls"
    workbook = CalamineWorkbook.from_path(path if is_old else with_errors_as_text(path))
    errors = errors_in_xls(path) if is_old else {}
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in sheets]
    if chosen:
        saved = [name for name in names if name.strip().casefold() == chosen.strip().casefold()]
        saved = saved or [name for number, name in enumerate(names, 1) if str(number) == chosen]
    else:
        saved = [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    files = {name: f"{number}.csv" for number, name in enumerate(saved)}
    for name, file in files.items():
        with path.with_name(file).open("w", encoding="utf-8", newline="") as text:
            rows = _rows(workbook.get_sheet_by_name(name), errors.get(workbook.sheet_names.index(name), {}))
            csv.writer(text, lineterminator="\n").writerows(map(_text, row) for row in rows)
    return {"names": names, "files": files}


def _rows(sheet: CalamineSheet, errors: Places) -> list[list[object]]:
    """A cell that is merged over several rows, as a day's date often is, holds for each of them."""
    rows: list[list[object]] = sheet.to_python(skip_empty_area=False)  # type: ignore[assignment]
    for (number, place), error in errors.items():
        if number < len(rows) and place < len(rows[number]):
            rows[number][place] = error
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in rows[top + 1 : min(bottom, top + MOST_MERGED_ROWS) + 1]:
            if left < len(row) and any(cell != "" for cell in row):
                row[left] = rows[top][left]
    return rows


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime):
        return _to_the_second(cell).isoformat(" ")
    if isinstance(cell, time):
        cell = datetime.combine(date.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return " ".join(str(cell).replace("\0", "").splitlines())


def _to_the_second(moment: datetime) -> datetime:
    """A spreadsheet keeps a time as a fraction of a day, which may fall just short of the second that was typed."""
    near = (moment + timedelta(milliseconds=2)).replace(microsecond=0)
    return near if abs(near - moment) <= timedelta(milliseconds=2) else moment


def main(path: str, memory_bytes: str, cpu_seconds: str, sheet: str) -> None:
    limits = {resource.RLIMIT_AS: int(memory_bytes), resource.RLIMIT_CPU: int(cpu_seconds)}
    for limit, most in (limits | {resource.RLIMIT_FSIZE: LARGEST_FILE_BYTES, resource.RLIMIT_CORE: 0}).items():
        with contextlib.suppress(ValueError, OSError):  # it is lower already
            resource.setrlimit(limit, (most, most))
    try:
        print(json.dumps(save_sheets(Path(path), sheet)))
    except (MemoryError, OSError):
        raise
    except BaseException as error:  # the library's panics are no Exception
        print(json.dumps({"error": str(error)[:200] or type(error).__name__}))


if __name__ == "__main__":
    main(*sys.argv[1:])
