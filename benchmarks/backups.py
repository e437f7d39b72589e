"""Measures, in CPU seconds, a backup and a restore of many ended requests, and the pause that a backup causes."""

import argparse
import asyncio
import tempfile
import time
from pathlib import Path
from typing import Any

from structride.roads.cache.prepared import open_city
from structride.roads.network import Network
from structride.simulation.samples.generated import write_city
from structride.store.api_store import ApiStore
from structride.store.async_connection import AsyncConnection
from structride.store.backups.file import CONNECTION
from structride.store.backups.restoring import regions_to_restore, restore
from structride.store.backups.taking import back_up
from structride.store.connection import connect, open_region
from structride.store.embedded import embedded_server
from structride.store.layout import Keys, script
from structride.store.records import Offer

AT_ONCE = 50


async def book_and_cancel(url: str, network: Network, count: int) -> None:
    ends = {"origin": network.place(0), "destination": network.place(1)}
    ride: Any = {**ends, "origin_node": network.ids[0], "destination_node": network.ids[1], "riders": 1, "earliest": 0}
    ride |= {"wheelchairs": 0, "luggage": 0, "parcels": 0, "private": False, "dwell": 0, "ride_limit": None}
    async with AsyncConnection(url, Keys()) as connection:
        store = ApiStore(connection)

        async def one(name: str) -> None:
            offer = Offer(ride | {"id": name}, 3000, 9000)
            await store.accept([offer], most_bookings=10**9, idempotency_key=name, body="", most_backlog=count)
            await store.cancel(name)

        for first in range(0, count, AT_ONCE):
            await asyncio.gather(*(one(f"default-{number:020x}") for number in range(first, first + AT_ONCE)))
            await connection.client.xtrim(Keys().commands, 0, approximate=False)  # as a worker would


def _server_seconds(client: Any) -> float:
    used = client.info("cpu")
    return float(used["used_cpu_user"] + used["used_cpu_sys"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=30_000)
    count = parser.parse_args().requests
    with tempfile.TemporaryDirectory() as name, embedded_server(Path(name, "old")) as (url, _):
        network, file = open_city(write_city(Path(name, "town"), blocks=4)).network, Path(name, "backup")
        client: Any = connect(url, Keys(), **CONNECTION)
        open_region(client, Keys(), network=network, clock_speed=1)
        asyncio.run(book_and_cancel(url, network, count))
        before = _server_seconds(client)
        client.register_script(script("read_keys"))(Keys().declared)
        pause = _server_seconds(client) - before
        began = time.process_time()
        back_up(url, file)
        saved = time.process_time()
        with embedded_server(Path(name, "new")) as (new, _):
            restore(new, file, regions_to_restore(file))
            restored = time.process_time()
        print("| Requests | File | Backup | Redis's pause | Restore |\n|---|---|---|---|---|")
        size = file.stat().st_size / 1e6
        print(f"| {count:,} | {size:.1f} MB | {saved - began:.1f} s | {pause:.2f} s | {restored - saved:.1f} s |")


if __name__ == "__main__":
    main()
