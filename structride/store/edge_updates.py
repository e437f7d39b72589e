"""An operator's edge updates as they are stored. Each is a field in two hashes: of ticks, and of its ends' places."""

import json
from collections.abc import Mapping

from structride.roads.edge_updates import Update
from structride.store.records import encode


def field_of(update: Update) -> str:
    return encode((update.source, update.target, *((update.begins, update.ends) if update.is_dated else ())))


def decode_edge_updates(stored: Mapping[str, str]) -> list[Update]:
    fields = ((json.loads(field), int(time)) for field, time in sorted(stored.items()))
    return [Update(source, target, time, *span) for (source, target, *span), time in fields]
