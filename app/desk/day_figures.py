"""Works out a day's figures from the requests that ended in it."""

import asyncio
import json
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from structride.app.desk.advice import advice_on
from structride.app.schemas.common import to_time
from structride.app.schemas.desk import Advice, DayFigures, Refusals, VehicleWork
from structride.app.schemas.reasons import REASONS
from structride.app.service import Service
from structride.kernels.arrays import Floats
from structride.roads.city import City
from structride.roads.network import OUTSIDE, Network
from structride.store.api_store import RequestRecord
from structride.store.records import Booking, StoredShift
from structride.units import ticks
from structride.workers.weekly import shifts_between

ON_TIME = ticks(60)  # a stop may be reported this long after its deadline and its time to board
HOUR = ticks(3600)


class Visit(NamedTuple):
    time: int
    lat: float
    lon: float
    parties: int  # the change in those aboard


@dataclass
class VehicleDay:
    visits: list[Visit] = field(default_factory=list)
    totals: Counter[str] = field(default_factory=Counter)
    on_shift: int = 0  # ticks

    def add(self, record: RequestRecord) -> None:
        booking: Booking = json.loads(record["booking"])
        (lat, lon), (to_lat, to_lon) = booking["origin"], booking["destination"]
        if record["status"] == "no_show":
            self.visits.append(Visit(int(record["ended_at"]), lat, lon, 0))
            return
        pickup, dropoff = int(record["pickup_eta"]), int(record["dropoff_eta"])
        self.visits += [Visit(pickup, lat, lon, 1), Visit(dropoff, to_lat, to_lon, -1)]
        late = max(pickup - booking["pickup_deadline"], dropoff - booking["dropoff_deadline"]) - booking["dwell"]
        self.totals.update(rides=1, riders=booking["riders"], on_time=int(late <= ON_TIME))

    def add_shift(self, shift: StoredShift, since: int, until: int) -> None:
        """Count its part of a period. If the vehicle made stops in it, it drove from its depot and back."""
        start, end, (lat, lon) = shift["starts_at"], shift["ends_at"], shift["depot"]
        self.on_shift += max(min(end, until) - max(start, since), 0)
        if any(start <= visit.time <= end for visit in self.visits):
            self.visits += [Visit(time, lat, lon, 0) for time in (start, end) if since <= time <= until]

    def measure(self, city: City) -> Counter[str]:
        """Return its totals, with the metres driven and the ticks at work."""
        visits, totals, aboard = sorted(self.visits, key=lambda visit: visit.time), self.totals.copy(), 0
        if not visits:
            return Counter(worked=self.on_shift)
        nodes = city.network.snap([each.lat for each in visits], [each.lon for each in visits]).tolist()
        for visit, leg in zip(visits, pairwise(nodes), strict=False):
            aboard += visit.parties
            if OUTSIDE not in leg:
                totals["full" if aboard else "empty"] += round(_edge_meters(city.network)[city.path(*leg)].sum())
        totals["worked"] = self.on_shift or visits[-1].time - visits[0].time
        return totals


async def day_figures(day: date, service: Service) -> DayFigures:
    since, until = service.operation.day_span(day)
    vehicles, statuses = defaultdict[str, VehicleDay](VehicleDay), Counter[str]()
    refused: list[RequestRecord] = []
    async for page in service.lists.ended(since, until):
        for record in page:
            statuses[record["status"]] += 1
            if record["status"] == "expired":
                refused.append({name: record[name] for name in ("reason", "booking")})
            elif record["status"] in ("completed", "no_show"):
                vehicles[record["vehicle"]].add(record)
    so_far = min(until, int((await service.store.clock())[0]))
    for name, roster in (await service.plan.rosters()).items():
        for shift in shifts_between(roster, since, so_far) if roster and since < so_far else ():
            vehicles[name].add_shift(shift, since, so_far)
    totals = await asyncio.to_thread(lambda: {name: vehicles[name].measure(service.city) for name in sorted(vehicles)})
    reasons, advice = Counter(each["reason"] for each in refused), await asyncio.to_thread(advice_on, refused, service)
    return DayFigures(
        advice=Advice(setting=advice.setting, sentence=advice.sentence) if advice else None,
        day=day,
        timezone=str(service.operation.timezone),
        since=to_time(since),
        until=to_time(until),
        refused=statuses["expired"],
        cancelled=statuses["cancelled"],
        no_shows=statuses["no_show"],
        refusals=[Refusals(reason=why, reason_detail=REASONS.get(why), requests=n) for why, n in reasons.most_common()],
        vehicles=[VehicleWork(vehicle_id=name, **_work(each)) for name, each in totals.items()],
        **_work(sum(totals.values(), Counter())),
    )


def _work(totals: Counter[str]) -> dict[str, Any]:
    hours = totals["worked"] / HOUR
    return {
        "rides": totals["rides"],
        "riders": totals["riders"],
        "on_time_share": round(totals["on_time"] / totals["rides"], 4) if totals["rides"] else None,
        "full_km": totals["full"] / 1000,
        "empty_km": totals["empty"] / 1000,
        "vehicle_hours": round(hours, 3),
        "riders_per_vehicle_hour": round(totals["riders"] / hours, 2) if hours else None,
    }


@cache
def _edge_meters(network: Network) -> Floats:
    edge, places = network.corners(np.arange(len(network.graph.head)))
    steps = np.linalg.norm(np.diff(network.meters(*places.T), axis=0), axis=1)
    return np.bincount(edge[:-1], steps * (np.diff(edge) == 0)).astype(np.float64)
