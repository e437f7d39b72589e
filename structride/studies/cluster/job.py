"""What is sent to a worker for one run."""

from typing import NamedTuple

from structride.runtime.source import source_digest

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


def code_digest() -> str:
    return source_digest("**/*.py", "**/*.json", without=NOT_IN_A_RUN)
