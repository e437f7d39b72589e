"""Records the events that riders and drivers would send in a scenario, with the output that they must give."""

import json
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from structride.app.schemas.common import to_ticks
from structride.dispatch.settings import DEFAULTS
from structride.flink.live_region import LiveRegion
from structride.flink.records import written
from structride.flink.state import RegionState
from structride.flink.windows import SCHEDULES, Output
from structride.simulation.scenario import Scenario
from structride.units import NEVER, ticks

MIDNIGHT = to_ticks(datetime(2016, 3, 22, tzinfo=UTC))
STEP = ticks(DEFAULTS.batch_seconds)


def record(name: str, scenario: Scenario, file: Path) -> tuple[Counter[str], list[Output]]:
    """Write them to a file. Each vehicle pings once a batch, and makes its stops when it was told to.

    A stream cannot answer its own output, so the region runs here first, with no Flink. Return the events' counts too.
    """
    network, names = scenario.city.network, scenario.fleet.ids
    region, start = LiveRegion(name, scenario.city, DEFAULTS, UTC, RegionState()), MIDNIGHT + scenario.start
    places, counts, output = np.column_stack((network.lat, network.lon)), Counter[str](), list[Output]()
    stops: dict[str, list[tuple[int, str]]] = {}
    trips = scenario.arrival_order.tolist()[::-1]
    tail, head = scenario.fleet.node.copy(), scenario.fleet.node.copy()
    left, arrives = np.full((2, len(names)), start)

    def place(node: int) -> dict[str, float]:
        return dict(zip(("lat", "lon"), network.place(node), strict=True))

    events: list[tuple[int, dict[str, Any]]] = [
        (start, {"type": "vehicle", "vehicle_id": vehicle, "location": place(node)})
        for vehicle, node in zip(names, head.tolist(), strict=True)
    ]
    with file.open("w") as lines:
        for now in range(start, MIDNIGHT + int(scenario.time[trips[0]]) + STEP, STEP):
            while trips and (time := MIDNIGHT + int(scenario.time[trips[-1]])) <= now:
                trip = trips.pop()
                ends = {"origin": place(scenario.origin[trip]), "destination": place(scenario.destination[trip])}
                riders = int(scenario.trips.riders[trip])
                events.append((time, {"type": "request", "id": str(trip), "riders": riders, **ends}))
            for vehicle, planned in stops.items():
                events += [
                    (max(eta, now - STEP + 1), {"type": "complete", "vehicle_id": vehicle, "stop_id": stop})
                    for eta, stop in planned
                    if eta <= now
                ]
            along = np.clip((now - left) / np.maximum(arrives - left, 1), 0, 1)[:, None]
            spots = (places[tail] + along * (places[head] - places[tail])).round(6).tolist()
            pings = [{"vehicle_id": v, "lat": lat, "lon": lon} for v, (lat, lon) in zip(names, spots, strict=True)]
            events.append((now, {"type": "pings", "pings": pings}))
            for time, event in sorted(events, key=lambda pair: pair[0]):
                print(text := json.dumps(event | {"time": written(time)}), file=lines)
                region.add(text, time, now - STEP)
                counts[event["type"]] += len(event.get("pings", [event]))
            events = []
            for stream, text in region.run_until(now):
                output.append((stream, text))
                if stream == SCHEDULES:
                    told = json.loads(text)
                    stops[told["vehicle_id"]] = [
                        (to_ticks(datetime.fromisoformat(s["eta"])), s["id"]) for s in told["stops"]
                    ]
            vehicles = region.live.dispatcher.state.fleet.vehicles
            turned = vehicles["node"] != head
            tail[turned], left[turned] = head[turned], np.minimum(arrives[turned], now)
            head, arrives = vehicles["node"].copy(), vehicles["ready"].copy()
    return counts, [*output, *region.run_until(NEVER)]
