"""Learns, from the requests seen so far, where demand is and the scales of time that the policy works in."""

from typing import Any, NamedTuple

import numpy as np

from structride.dispatch.state.pool import waiting
from structride.dispatch.state.schedules import is_available
from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.dispatch.state.world import World
from structride.kernels.arrays import Ints, Record, Records, record
from structride.kernels.compiling import inner, kernel
from structride.kernels.holding import Held, batch_kernel
from structride.roads.network import Network

MEMORY = 2.0  # mean trips, over which a request's weight falls to 1/e
FEWEST_REQUESTS = 300  # thin demand is remembered for longer, until it weighs this much
LONGEST_MEMORY = 100.0  # mean trips
RECENT = 8  # origins kept for each zone
SHARER_NEED = 0.1  # of an empty vehicle, by a request that found a seat in a busy one
AMPLE_IDLE = 0.3  # with this share of the fleet idle there is no shortage
MANY_LOST = 0.1  # nor is there much, with under this share of requests finding no vehicle
SMOOTHING = 0.1  # of the shortage, at each update

SAMPLE = record(origin=np.int64, direct=np.int64, allowance=np.int64, weight=np.float64)

# Every count is a sum of weights that fade.
ZONE = record(requests=np.float64, need=np.float64, direct=np.float64, origins=np.int64)
TOTALS = record(
    requests=np.float64,
    direct=np.float64,
    allowance=np.float64,  # from the wanted pickup to its deadline
    lost=np.float64,
    span=np.float64,  # the ticks over which they came
    shortage=np.float64,  # of vehicles, from 0 to 1
)


class Forecast(NamedTuple):
    bits: int  # node >> bits is its zone
    zones: Records
    recent: Ints  # [zone]: a ring of origins
    totals: Records  # one row


def empty_forecast(bits: int, zones: int) -> Forecast:
    return Forecast(bits, np.zeros(zones, ZONE), np.zeros((zones, RECENT), np.int64), np.zeros(1, TOTALS))


@inner
def mean_trip(totals: Record) -> float:
    return float(max(totals["direct"] / totals["requests"], 1.0))


@inner
def mean_allowance(totals: Record) -> float:
    return float(max(totals["allowance"] / totals["requests"], 1.0))


@batch_kernel
def observe(world: Held[World], forecast: Forecast) -> int:
    """Count the batch's new requests once matched. Return for how long they are remembered, or 0 if there were none."""
    pool, _, fleet, _ = world.value
    count = 0
    for slot in waiting(pool):
        state, pickup = pool.state[slot], pool.rides[slot, PICKUP]
        if state.new and not pickup.moves:
            shares = state.leaving and fleet.vehicles[state.vehicle].length > 2
            direct, allowance = pool.rides[slot, DROPOFF].leg, pickup.deadline - pickup.earliest
            _count(forecast, pickup.node, direct, allowance, 1.0, SHARER_NEED if shares else 1.0)
            forecast.totals[0].lost += not state.leaving
            count += 1
    return int(MEMORY * mean_trip(forecast.totals[0])) if count else 0


@kernel
def observe_samples(forecast: Forecast, samples: Records) -> None:
    """Count requests that were never matched, as if they had fared like the others of their zone."""
    totals = forecast.totals[0]
    for sample in samples:
        zone = forecast.zones[sample.origin >> forecast.bits]
        need = (zone.need + SHARER_NEED) / (zone.requests + SHARER_NEED)
        totals.lost += sample.weight * totals.lost / max(totals.requests, 1.0)
        _count(forecast, sample.origin, sample.direct, sample.allowance, sample.weight, need)


@inner
def _count(forecast: Forecast, origin: int, direct: int, allowance: int, weight: float, need: float) -> None:
    zone, totals = forecast.zones[origin >> forecast.bits], forecast.totals[0]
    forecast.recent[origin >> forecast.bits, zone.origins % RECENT] = origin
    zone.origins += 1
    zone.requests += weight
    zone.need += weight * need
    zone.direct += weight * direct
    totals.requests += weight
    totals.direct += weight * direct
    totals.allowance += weight * allowance


@kernel
def age(forecast: Forecast, vehicles: Records, elapsed: int, covered: int) -> None:
    """Let time pass, and judge how short of vehicles the fleet is. The requests just counted took `covered` ticks."""
    totals = forecast.totals[0]
    trip = mean_trip(totals)
    kept = max(np.exp(-elapsed / (MEMORY * trip)), min(1.0, FEWEST_REQUESTS / totals.requests))
    totals.span = min((totals.span + covered) * kept, LONGEST_MEMORY * trip)
    totals.requests *= kept
    totals.direct *= kept
    totals.allowance *= kept
    totals.lost *= kept
    for zone in forecast.zones:
        zone.requests *= kept
        zone.need *= kept
        zone.direct *= kept
    working = idle = 0
    for vehicle in vehicles:
        working += is_available(vehicle)
        idle += is_available(vehicle) and vehicle.length == 0
    # Refusals leave vehicles idle, so with both signs needed a shortage cannot feed on itself.
    busy = max(0.0, 1 - idle / (AMPLE_IDLE * max(working, 1)))
    losing = min(1.0, totals.lost / (MANY_LOST * max(totals.requests, FEWEST_REQUESTS)))
    totals.shortage += SMOOTHING * (busy * losing - totals.shortage)


def dump_forecast(forecast: Forecast, network: Network) -> dict[str, Any]:
    """A zone is stored under its origins' ids, which outlast any numbering."""
    zones = []
    for (*counts, origins), ring in zip(forecast.zones.tolist(), forecast.recent.tolist(), strict=True):
        if origins:
            oldest_first = ring[origins % RECENT : origins] + ring[: origins % RECENT]
            zones.append([*counts, [network.ids[node] for node in oldest_first]])
    return {"totals": forecast.totals[0].tolist(), "zones": zones}


def load_forecast(forecast: Forecast, network: Network, stored: dict[str, Any]) -> None:
    forecast.totals[0] = tuple(stored["totals"])
    for *counts, names in stored["zones"]:
        origins = [network.node_named[name] for name in names]
        forecast.zones[origins[0] >> forecast.bits] = *counts, len(origins)
        forecast.recent[origins[0] >> forecast.bits, : len(origins)] = origins
