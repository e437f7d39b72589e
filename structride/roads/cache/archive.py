"""A prepared city, or the names on its map, in one file whose arrays are mapped into memory and so shared.

The file is a header, the sizes of the parts, a pickle of the objects, and then each array on a cache line of its own.
A pickle can run code, as can the compiled kernels beside it: the cache must be trusted as the program is.
"""

import mmap
import os
import pickle
import struct
import uuid
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from structride.roads.routing.label_simd import BLOCK_BYTES

FORMAT = 1
MAGIC = b"StructRide city\n"
HEADER = struct.Struct("<16sIIQ")  # magic, format, CRC-32 of all after the header, number of parts
CHUNK_BYTES = 1 << 20


class DamagedError(Exception):
    """The file is not a whole city in this format."""


def write_city(city: object, path: Path) -> None:
    """The file appears whole or not at all, and those who have an older one open keep theirs."""
    arrays: list[pickle.PickleBuffer] = []
    objects = pickle.dumps(city, protocol=5, buffer_callback=arrays.append)
    parts = [memoryview(objects), *(array.raw() for array in arrays)]
    partial = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as file:
            file.seek(HEADER.size)
            checksum = 0
            for part in (memoryview(struct.pack(f"<{len(parts)}Q", *map(len, parts))), *parts):
                for piece in (part, bytes(-(file.tell() + len(part)) % BLOCK_BYTES)):
                    file.write(piece)
                    checksum = zlib.crc32(piece, checksum)
            file.seek(0)
            file.write(HEADER.pack(MAGIC, FORMAT, checksum, len(parts)))
        os.replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def read_city(path: Path, *, shared: bool = True) -> Any:
    """Every byte is checked first, since kernels would follow a wrong index anywhere.

    One that is not shared is a little faster to search, since numpy puts it on huge pages and a file cannot have them.
    """
    with path.open("rb") as file:
        magic, version, checksum, count = HEADER.unpack(file.read(HEADER.size).ljust(HEADER.size))
        found = 0
        while chunk := file.read(CHUNK_BYTES):  # not through the map, which would count all of it as this process's
            found = zlib.crc32(chunk, found)
        if (magic, version, checksum) != (MAGIC, FORMAT, found):
            raise DamagedError
        if shared:  # until written. A read-only map would give arrays of another type, and compile all again
            view = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
        else:
            room = np.empty(file.tell() + BLOCK_BYTES, np.uint8)
            view = room[-room.ctypes.data % BLOCK_BYTES :].data
            file.seek(0)
            file.readinto(view)
    try:
        parts, end = [], HEADER.size + 8 * count
        for size in struct.unpack_from(f"<{count}Q", view, HEADER.size):
            start = end + -end % BLOCK_BYTES
            parts.append(view[start : (end := start + size)])
        return pickle.loads(parts[0], buffers=parts[1:])
    except Exception as error:
        raise DamagedError from error
