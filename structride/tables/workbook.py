"""Reads Excel and OpenDocument workbooks, by way of one CSV file for each sheet."""

import io
import json
import os
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

from structride.errors import InputError
from structride.files.archives import open_zip, refuse_inflated
from structride.tables import delimited
from structride.tables.columns import Wanted
from structride.tables.header import NoHeader, find_header
from structride.tables.headings import plain
from structride.tables.table import Table
from structride.tables.text import read_blocks, read_start

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
MARKS = {"xl/workbook.xml": ".xlsx", "xl/workbook.bin": ".xlsb", "content.xml": ".ods"}
MOST_UNPACKED_BYTES = 300 << 20
MOST_MEMORY_BYTES = 1 << 30
MOST_CPU_SECONDS = 60


def workbook_kind(path: Path) -> str | None:
    """Return the suffix that the file should have, if it is a workbook."""
    start = read_start(path, 4)
    if start != b"PK\3\4":
        return ".xls" if start == OLD_EXCEL else None
    with open_zip(path) as archive:
        kind = next((MARKS[name.lower()] for name in archive.namelist() if name.lower() in MARKS), None)
        if kind:
            _refuse_too_large(path, archive)
    return kind


def _refuse_too_large(path: Path, archive: zipfile.ZipFile) -> None:
    refuse_inflated(path, size := sum(member.file_size for member in archive.infolist()))
    if size > MOST_UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {MOST_UNPACKED_BYTES >> 20} MB. Save it as CSV.")


def read_chunks(path: Path, wanted: Wanted) -> Iterator[Table]:
    with tempfile.TemporaryDirectory(prefix="structride-") as folder:
        sheets = _convert(path, Path(folder), wanted)
        name = _choose(path, sheets, wanted)
        text = io.BytesIO(sheets[name].read_bytes())
    return delimited.read_chunks(path, wanted, read_blocks(path, text), sheet=name)


def _convert(path: Path, folder: Path, wanted: Wanted) -> dict[str, Path]:
    """A few bytes can ask for billions of cells, and the library then ends its process. So it gets one of its own."""
    (link := folder / f"workbook{workbook_kind(path)}").symlink_to(path.absolute())
    script, limits = Path(__file__).with_name("workbook_process.py"), (MOST_MEMORY_BYTES, MOST_CPU_SECONDS)
    command = [sys.executable, "-P", str(script), str(link), *map(str, limits), wanted.sheet or ""]
    env = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    done = subprocess.run(command, capture_output=True, stdin=subprocess.DEVNULL, env=env, check=False)
    answer = {} if done.returncode else json.loads(done.stdout)
    if done.returncode or "limit" in answer.get("error", ""):
        raise InputError(
            f"{path} needs more than the limit of {MOST_MEMORY_BYTES >> 20} MB or {MOST_CPU_SECONDS} s to open. "
            "Delete stray cells far below or beside the table, or save it as CSV."
        )
    if "password" in answer.get("error", "").lower():
        raise InputError(f"{path} is protected by a password. Save a copy without one.")
    if "error" in answer:
        raise InputError(f"{path} is truncated or corrupt, or not a workbook: {answer['error']}.")
    if not answer["files"]:
        which = f'sheet "{wanted.sheet}"' if wanted.sheet else "visible sheet"
        raise InputError(f"{path} has no {which}. It has: {', '.join(answer['names'])}.")
    return {name: folder / file for name, file in answer["files"].items()}


def _choose(path: Path, sheets: dict[str, Path], wanted: Wanted) -> str:
    fitting, complaints = [], []
    for name, file in sheets.items():
        try:
            header = find_header(str(path), next(read_blocks(file), (b"", False))[0], wanted, ",")
            fitting.append((name, bool(header.columns[0].rows)))
        except NoHeader as error:
            complaints.append(f'Sheet "{name}" {error.lacks}')
    names = [name for name, has_rows in fitting if has_rows] or [name for name, _ in fitting[:1]]
    names = [name for name in names if plain(name) in wanted.usual_sheets] or names
    if not names:
        raise InputError(f"{path}: {' '.join(complaints[:5])}")
    if len(names) > 1:
        advice = f'Choose one, as in {wanted.sheet_flag} "{names[0]}"' if wanted.sheet_flag else "Save one as a file"
        raise InputError(f"{path} has several sheets that fit: {', '.join(names)}. {advice}.")
    return names[0]
