"""Writes a backup's regions to a server. Until that is done they are marked, so that no service starts on a part."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from structride.errors import InputError, StoreError
from structride.store.backups.file import CONNECTION, Entry, check_backup, read_backup
from structride.store.connection import check_server, connect
from structride.store.layout import Keys

WORDS_AT_ONCE, COMMANDS_AT_ONCE = 2000, 1000
ADDING = {"hash": "HSET", "list": "RPUSH", "set": "SADD", "zset": "ZADD"}


def regions_to_restore(path: Path, wanted: Sequence[str] = ()) -> list[str]:
    """Check the whole file, before anything is written."""
    saved = check_backup(path)
    if missing := [name for name in wanted if name not in saved]:
        raise InputError(f'{path} has no region "{missing[0]}". It has: {", ".join(saved)}.')
    return sorted(set(wanted)) or saved


def restore(url: str, path: Path, regions: Sequence[str]) -> None:
    with ExitStack() as stack:
        clients: dict[str, Any] = {
            name: stack.enter_context(connect(url, Keys(name), **CONNECTION)) for name in regions
        }
        for name, client in clients.items():
            check_server(client)
            if client.exists(Keys(name).meta) and not client.hexists(Keys(name).meta, "restoring"):
                raise StoreError(
                    f'The store already has a region "{name}", which is left as it is. '
                    "Restore to a new --data-dir, or to a Redis database that no service has used."
                )
        for name, client in clients.items():
            _begin(client, Keys(name))
        pipelines = {name: client.pipeline(transaction=False) for name, client in clients.items()}
        for entry in read_backup(path):
            if (pipeline := pipelines.get(entry.region)) is not None:
                for command in _commands(entry):
                    if len(pipeline.execute_command(command[0], *map(_as_stored, command[1:]))) >= COMMANDS_AT_ONCE:
                        pipeline.execute()
        for pipeline in pipelines.values():
            pipeline.execute()
        for name, client in clients.items():
            client.hdel(Keys(name).meta, "restoring")


def _as_stored(word: object) -> bytes:
    return str(word).encode(errors="surrogateescape")


def _begin(client: Any, keys: Keys) -> None:
    """Mark the region, and clear what an interrupted restore has left."""
    client.hset(keys.meta, "restoring", 1)
    if fields := set(client.hkeys(keys.meta)) - {"restoring"}:
        client.hdel(keys.meta, *fields)
    cursor = None
    while cursor != 0:
        cursor, names = client.scan(cursor or 0, keys.pattern, COMMANDS_AT_ONCE)
        if left := set(names) - {keys.meta}:
            client.delete(*left)


def _commands(entry: Entry) -> Iterator[tuple[Any, ...]]:
    key, kind, milliseconds_left, value = entry
    if key != Keys(entry.region).meta:
        yield "DEL", key
    if kind == "string":
        yield "SET", key, value
    elif kind == "stream":
        yield from _stream_commands(key, *value)
    elif kind in ADDING:
        words = value[::-1] if kind == "zset" else value  # it is read as member and score, and written the other way
        for first in range(0, len(words), WORDS_AT_ONCE):
            yield ADDING[kind], key, *words[first : first + WORDS_AT_ONCE]
    if milliseconds_left >= 0:
        yield "PEXPIRE", key, milliseconds_left


def _stream_commands(key: str, entries: list[Any], last_id: str, groups: list[Any]) -> Iterator[tuple[Any, ...]]:
    """New ids must go on from the last, even if it has been trimmed, since cursors point at it."""
    yield "XGROUP", "CREATE", key, "restoring", 0, "MKSTREAM"  # the only way to make an empty stream
    yield "XGROUP", "DESTROY", key, "restoring"
    for entry_id, fields in entries:
        yield "XADD", key, entry_id, *fields
    yield "XSETID", key, last_id
    for group, delivered, pending in groups:
        yield "XGROUP", "CREATE", key, group, delivered
        for entry_id, consumer, *_ in pending:
            yield "XCLAIM", key, group, consumer, 0, entry_id, "FORCE", "JUSTID"
