"""Has a parked fleet in Manhattan report through POST /pings, and prints what each process spends on one ping."""

import argparse
import asyncio
import json
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

import httpx
import numpy as np

from benchmarks.manhattan import NETWORK
from benchmarks.rig import Part, Rig, cpu_seconds, wait_until
from structride.kernels.arrays import Floats
from structride.roads.cache.prepared import open_city
from structride.roads.network import Network
from structride.store.api_store import ApiStore
from structride.store.async_connection import AsyncConnection
from structride.store.layout import Keys
from structride.store.records import VehicleRecord

PERIOD, LIST = 5, 500  # seconds between a vehicle's pings, and pings in a call
DETAILS = VehicleRecord(capacity=4, wheelchairs=0, luggage=4, status="online", shift_ends_at=None)


async def register(url: str, network: Network, nodes: list[int]) -> None:
    async with AsyncConnection(url, Keys()) as connection:
        store = ApiStore(connection)
        for start in range(0, len(nodes), 50):
            some = enumerate(nodes[start : start + 50], start)
            await asyncio.gather(*(store.put_vehicle(f"cab-{n}", {}, DETAILS, network.ids[node]) for n, node in some))


def bodies(network: Network, nodes: list[int]) -> list[str]:
    """Each ping has a heading and some noise, so that it must be matched to a road."""
    chance = np.random.default_rng(0)
    places = np.column_stack((network.lat[nodes], network.lon[nodes])) + chance.normal(0, 1e-4, (len(nodes), 2))
    pings = [
        {"vehicle_id": f"cab-{number}", "lat": lat, "lon": lon, "heading": chance.uniform(0, 360)}
        for number, (lat, lon) in enumerate(places.tolist())
    ]
    return [json.dumps({"pings": pings[start : start + LIST]}) for start in range(0, len(pings), LIST)]


def _used(parts: Sequence[Part]) -> Floats:
    return np.array([cpu_seconds(part.process.pid) for part in parts])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=50_000)
    parser.add_argument("--rounds", type=int, default=6, help="pings from each vehicle")
    args = parser.parse_args()
    network = open_city(NETWORK).network
    nodes = np.random.default_rng(0).integers(len(network), size=args.vehicles).tolist()
    with tempfile.TemporaryDirectory() as name, Rig(Path(name)) as rig:
        server = rig.start_server({"slowlog-log-slower-than": 100, "slowlog-max-len": 100_000})
        worker, api = rig.start_worker(f"--network={NETWORK}", "--no-reposition"), rig.start_api(f"--network={NETWORK}")
        wait_until(lambda: "Dispatching" in rig.log(worker) and "Listening" in rig.log(api), "the service", 600)
        asyncio.run(register(rig.redis_url, network, nodes))
        wait_until(lambda: rig.ask(server, "HLEN", Keys().plans) == args.vehicles, "the vehicles")
        calls, parts = bodies(network, nodes) * args.rounds, (api, worker, server)
        headers = {"Authorization": f"Bearer {rig.api_key}", "Content-Type": "application/json"}
        with httpx.Client(base_url=rig.url, headers=headers, timeout=60, trust_env=False) as client:
            time.sleep(PERIOD)
            idle = -_used(parts)
            time.sleep(2 * PERIOD)
            idle = (idle + _used(parts)) / (2 * PERIOD)
            rig.ask(server, "SLOWLOG", "RESET")
            used, began, accepted = _used(parts), time.monotonic(), 0
            for number, body in enumerate(calls):
                time.sleep(max(began + number / len(calls) * args.rounds * PERIOD - time.monotonic(), 0))
                accepted += client.post("/pings", content=body).raise_for_status().json()["accepted"]
        took = time.monotonic() - began
        print(f"{accepted:,} pings in {took:.1f} s, where {args.rounds * PERIOD} s keeps up.")
        for part, spent, anyway in zip(parts, _used(parts) - used, idle * took, strict=True):
            print(
                f"{part.name}: {spent / took:.0%} of a core, {1e6 * (spent - anyway) / accepted:.1f} µs more for a ping"
            )
        stalls = sorted(entry[2] / 1000 for entry in rig.ask(server, "SLOWLOG", "GET", -1))
        print(f"Redis's {args.rounds} longest commands, ms: median {np.median(stalls[-args.rounds :]):.1f}")


if __name__ == "__main__":
    main()
