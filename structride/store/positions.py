"""Reads where vehicles are, as of the last batch."""

from collections.abc import Sequence

from structride.store.async_connection import AsyncConnection
from structride.store.packed import latest_position
from structride.store.records import Position


async def read_positions(connection: AsyncConnection, vehicle_ids: Sequence[str]) -> list[Position | None]:
    """A vehicle has none until its first batch."""
    found = await connection.run("read_positions", *vehicle_ids, confirm=False)
    return [latest_position(text, row) if text else None for text, row in found]
