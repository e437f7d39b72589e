"""Tells a newer map of the same area from the map of another."""

import json
from collections.abc import Callable
from typing import Any

from structride.errors import StoreError
from structride.store.layout import Keys
from structride.store.records import Position

SAMPLE = 500
LEAST_COVERED = 0.5


def refuse_wrong_map(client: Any, keys: Keys, covers: Callable[[float, float], bool]) -> None:
    def some(key: str) -> list[Any]:
        return [json.loads(text) for text in client.hrandfield(key, SAMPLE, withvalues=True)[1::2]]

    unread = [fields for _, fields in client.xrange(keys.commands, count=SAMPLE)]
    bookings = some(keys.bookings) + [json.loads(fields["booking"]) for fields in unread if "booking" in fields]
    places = [booking[end] for booking in bookings for end in ("origin", "destination")]
    places += [Position(*position).place for position in some(keys.positions)]
    covered = sum(covers(*place) for place in places)
    if covered < LEAST_COVERED * len(places):
        raise StoreError(
            f"The stored data of region {keys.region} belongs to another road network: this one covers {covered:,} of "
            f"{len(places):,} places of its rides and vehicles. Pass a map of the same area, or start afresh with "
            "another --data-dir or Redis database."
        )
