"""Reads each region as it is at one moment, while the service runs.

Redis answers nobody else during that one read. So requests that have ended, which are most of the data and no longer
change, are copied before it.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path

from structride.errors import StoreError
from structride.store.backups.file import CONNECTION, GONE, Entry, write_backup
from structride.store.connection import connect
from structride.store.layout import Keys, script
from structride.store.other_regions import stored_regions

KEYS_AT_ONCE, TRIES = 500, 5


def back_up(url: str, path: Path, wanted: Sequence[str] = ()) -> list[str]:
    """Return the regions that were saved: those wanted, or else all."""
    stored = stored_regions(url)
    if not stored:
        raise StoreError("The store holds no StructRide data, so there is nothing to back up.")
    if missing := [name for name in wanted if name not in stored]:
        raise StoreError(f'The store has no region "{missing[0]}". It has: {", ".join(stored)}.')
    regions = sorted(set(wanted)) or stored
    write_backup(path, regions, chain.from_iterable(region_entries(url, Keys(name)) for name in regions))
    return regions


def region_entries(url: str, keys: Keys) -> Iterator[Entry]:
    with connect(url, keys, **CONNECTION) as client:
        read, copied = client.register_script(script("read_keys")), set[str]()

        def copy_settled(names: Iterable[str]) -> Iterator[Entry]:
            rest = iter(names)
            while some := list(islice(rest, KEYS_AT_ONCE)):
                for entry in read(keys.declared, some)[0]:
                    copied.add(entry[0])
                    yield Entry(*entry)

        if client.hexists(keys.meta, "restoring"):
            raise StoreError(f"Region {keys.region} is only partly restored, so it cannot be backed up.")
        yield from copy_settled(client.scan_iter(keys.pattern, count=KEYS_AT_ONCE))
        for _ in range(TRIES):
            entries, names = read(keys.declared)
            settled = set(names)
            yield from copy_settled(settled - copied)
            if settled <= copied:  # unless one has both ended and been erased meanwhile
                yield from (Entry(key, GONE) for key in copied - settled)
                yield from (Entry(*entry) for entry in entries)
                return
    raise StoreError(f"Requests of region {keys.region} are deleted faster than they can be copied. Stop its worker.")
