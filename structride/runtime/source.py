"""Tells apart two copies of StructRide that have the same version number."""

import functools
import hashlib
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


@functools.cache
def source_digest(*patterns: str, without: tuple[str, ...] = ()) -> str:
    """Digest the package's files that match, but for those in the subpackages `without`."""
    files = sorted(file for pattern in patterns for file in PACKAGE.glob(pattern))
    kept = (file for file in files if file.relative_to(PACKAGE).parts[0] not in without)
    return hashlib.sha256(b"".join(file.read_bytes() for file in kept).replace(b"\r\n", b"\n")).hexdigest()
