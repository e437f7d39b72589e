"""A container's health check: `python -m structride.workers.health` succeeds while a worker is committing batches."""

import asyncio
import os
import sys

from structride.store.async_connection import AsyncConnection
from structride.store.layout import DEFAULT_REGION, Keys
from structride.store.overview import read_overview


async def is_ready(url: str, region: str) -> bool:
    async with AsyncConnection(url, Keys(region)) as connection:
        return (await read_overview(connection)).ready


if __name__ == "__main__":
    region = os.environ.get("STRUCTRIDE_REGION", "").partition("=")[0] or DEFAULT_REGION
    sys.exit(0 if asyncio.run(is_ready(os.environ["STRUCTRIDE_REDIS"], region)) else "No worker is committing batches.")
