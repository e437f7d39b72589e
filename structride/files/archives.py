"""Opens zip archives, and refuses those that unpack to far more than their size."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO

from structride.errors import InputError

MOST_RATIO = 200  # real tables pack to between a third and a fiftieth
HARMLESS_BYTES = 32 << 20
TABLE_SUFFIXES = ".csv", ".tsv", ".txt", ""


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (
        zipfile.BadZipFile,
        zlib.error,
        lzma.LZMAError,
        EOFError,
        NotImplementedError,
        UnicodeError,
        OSError,
    ) as error:
        raise InputError(f"{path} is a truncated or corrupt zip archive or workbook: {error}.") from error


def refuse_inflated(path: Path, unpacked_bytes: int) -> None:
    if unpacked_bytes > max(HARMLESS_BYTES, MOST_RATIO * path.stat().st_size):
        raise InputError(
            f"{path} unpacks to over {MOST_RATIO} times its size, which no real data does. "
            "If you trust it, unpack it yourself, or save a workbook as CSV."
        )


@contextmanager
def open_table_in_zip(path: Path, chosen: str | None, flag: str, usual: Sequence[str]) -> Iterator[IO[bytes]]:
    """Open the archive's one table, the one that is `chosen`, or the one with a `usual` name."""
    with open_zip(path) as archive:
        files = {PurePosixPath(each.filename): each for each in archive.infolist() if not each.is_dir()}
        files = {name: each for name, each in files.items() if not name.name.startswith(".")}  # macOS adds those
        if chosen:
            tables = [name for name in files if chosen in (str(name), name.name, name.stem)]
        else:
            tables = [name for name in files if name.suffix.lower() in TABLE_SUFFIXES]
            tables = [name for name in tables if name.stem.lower() in usual] or tables
            tables = [name for name in tables if name.suffix.lower() == ".csv"] or tables
        if len(tables) != 1:
            listed = ", ".join(map(str, list(tables or files)[:20])) or "nothing"
            advice = f'Choose one, as in {flag} "{tables[0]}"' if tables and flag else "Unpack it"
            count = "several CSV files" if tables else f'no file "{chosen}"' if chosen else "no CSV file"
            raise InputError(f"{path} is a zip archive with {count}. It has: {listed}. {advice}.")
        member = files[tables[0]]
        if member.flag_bits & 1:
            raise InputError(f"{path} is protected by a password. Unpack it.")
        refuse_unbounded(path, member)
        with archive.open(member) as file:
            yield file


def refuse_unbounded(path: Path, member: zipfile.ZipInfo) -> None:
    """Python stops at the size that a member declares, but only deflate is unpacked a bounded piece at a time."""
    refuse_inflated(path, member.file_size)
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{path} is packed by another method than the usual one, deflate. Unpack it.")
