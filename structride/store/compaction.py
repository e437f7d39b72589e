"""Has the embedded server rewrite its append-only file, which otherwise keeps what has been deleted."""

import asyncio
import contextlib
from collections.abc import Sequence

from structride.store.connection import Unavailable, connect_async
from structride.store.layout import EVENTS_KEPT_SECONDS, Keys

LOOK_EVERY_SECONDS = 1.5 * EVENTS_KEPT_SECONDS  # an erased ride's places stay in the events for a while
MOST_LOOKS_BETWEEN = 60


async def keep_compacting(url: str, regions: Sequence[str], every: float = LOOK_EVERY_SECONDS) -> None:
    """Rewrite one look after an erasure is seen, and now and then for what has outlived its retention."""
    seen: list[str | None] = []
    covered, looks = None, 0  # the last run may have ended just after an erasure
    async with connect_async(url, Keys()) as client:
        while True:
            with contextlib.suppress(Unavailable):  # as when a rewrite is under way
                if seen and (seen != covered or looks >= MOST_LOOKS_BETWEEN):
                    await client.bgrewriteaof()
                    covered, looks = seen, 0
                seen = [await client.hget(Keys(region).meta, "erased") for region in regions]  # type: ignore[misc]
            looks += 1
            await asyncio.sleep(every)
