"""Records the events that riders and drivers would send in a scenario, with the output that they must give."""

import json
from collections import Counter
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from structride.app.schemas.common import to_ticks
from structride.dispatch.settings import DEFAULTS
from structride.flink.live_region import LiveRegion
from structride.flink.records import written
from structride.flink.state import RegionState
from structride.flink.windows import SCHEDULES, Output
from structride.simulation.driver import Driver
from structride.simulation.scenario import Scenario
from structride.units import NEVER, TICKS_PER_SECOND, ticks

MIDNIGHT = to_ticks(datetime(2016, 3, 22, tzinfo=UTC))
STEP = ticks(DEFAULTS.batch_seconds)


def record(name: str, scenario: Scenario, file: Path) -> tuple[Counter[str], list[Output]]:
    """Write them to a file, until the last rider is home.

    The drivers are a load test's, and their pings come in one list a batch. A stream cannot answer its own output, so
    the region runs here first, with no Flink. Return the events' counts too.
    """
    city, fleet, start = scenario.city, scenario.fleet, MIDNIGHT + scenario.start
    region, counts, output = LiveRegion(name, city, DEFAULTS, UTC, RegionState()), Counter[str](), list[Output]()
    trips, drivers = scenario.arrival_order.tolist()[::-1], dict[str, Driver]()

    def place(node: int) -> dict[str, float]:
        return dict(zip(("lat", "lon"), city.network.place(node), strict=True))

    events: list[tuple[int, dict[str, Any]]] = []
    for vehicle, node in zip(fleet.ids, fleet.node.tolist(), strict=True):
        events.append((start, {"type": "vehicle", "vehicle_id": vehicle, "location": place(node)}))
        drivers[vehicle] = Driver(city, node, dwell=0, ping_phase=len(drivers) / len(fleet))
    with file.open("w") as lines:
        for now in count(start, STEP):
            if not (trips or region.state["bookings"]):
                break
            while trips and (time := MIDNIGHT + int(scenario.time[trips[-1]])) <= now:
                trip = trips.pop()
                ends = {"origin": place(scenario.origin[trip]), "destination": place(scenario.destination[trip])}
                riders = int(scenario.trips.riders[trip])
                events.append((time, {"type": "request", "id": str(trip), "riders": riders, **ends}))
            pings = []
            for vehicle, driver in drivers.items():
                made, ping = driver.act(now / TICKS_PER_SECOND)
                for stop, began in made:
                    report = {"type": "complete", "vehicle_id": vehicle, "stop_id": stop["id"]}
                    events.append((max(ticks(began), now - STEP + 1), report))
                if ping:
                    pings.append({"vehicle_id": vehicle, **{key: ping[key] for key in ping if key != "type"}})
            events.append((now, {"type": "pings", "pings": pings}))
            for time, event in sorted(events, key=lambda pair: pair[0]):
                print(text := json.dumps(event | {"time": written(time)}), file=lines)
                region.add(text, time, now - STEP)
                counts[event["type"]] += len(event.get("pings", [event]))
            events = []
            for stream, text in region.run_until(now):
                output.append((stream, text))
                if stream == SCHEDULES:
                    schedule = json.loads(text)
                    drivers[schedule["vehicle_id"]].take_schedule(schedule, now / TICKS_PER_SECOND)
    return counts, [*output, *region.run_until(NEVER)]
