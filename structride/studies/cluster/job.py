"""What is sent to a worker for one run."""

import functools
import hashlib
from pathlib import Path
from typing import NamedTuple

TOPIC = "structride-progress"  # of the events in which runs report the share that they have done
CODE = "code"  # the archive's folder of plug-ins
NOT_IN_A_RUN = "app", "workers", "client", "store"


class Job(NamedTuple):
    """Its cases stay pickled, since only a run's own process imports the engine."""

    key: str  # of its task
    archive: str  # a digest of the files
    places: dict[str, str]  # a flag -> where its file is in the archive
    originals: dict[str, str]  # a flag -> its path as the user gave it
    case: bytes
    warm_ups: bytes  # a case for each algorithm on the same network, whose kernels are compiled first
    warm_up_ids: frozenset[str]


@functools.cache
def code_digest() -> str:
    """Tell apart two copies of StructRide that have the same version number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for file in sorted([*root.rglob("*.py"), *root.rglob("*.json")]):
        if file.relative_to(root).parts[0] not in NOT_IN_A_RUN:
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
