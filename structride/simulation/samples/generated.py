"""A made-up city and its trips, for the demo and for tests."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import polars as pl

from structride.inputs.fleets import Fleet
from structride.inputs.shifts import Break, Shift
from structride.inputs.trips import Trips
from structride.roads.network import METERS_PER_DEGREE, Network

CORNER = 30.0, -40.0  # in the open Atlantic, so that nobody takes it for a real place
BLOCK_METERS = 160
STREET_SPEED, AVENUE_SPEED = 6.0, 11.0  # metres a second
AVENUE_EVERY = 4
CENTRES = 4
BOOKING_STEP = 300  # people book round times
# Seconds of a town's day.
CALLS_WITHIN, FIRST_RIDE, LAST_RIDE_HOME, LUNCH, LUNCH_AFTER = 240, 300, 5400, 1800, 3 * 3600


def write_city(folder: Path, *, blocks: int = 28, seed: int = 0) -> Path:
    """Write a grid of alternating one-way streets between faster two-way avenues, and return its folder."""
    random, side = np.random.default_rng(seed), blocks + 1
    grid = np.arange(side * side).reshape(side, side)
    north, east = np.array(np.divmod(grid.ravel(), side)) * BLOCK_METERS + random.uniform(-15, 15, (2, grid.size))
    edges: list[tuple[int, int, int]] = []
    for roads in (grid, grid.T):
        for number, road in enumerate(roads.tolist()):
            avenue = number % AVENUE_EVERY == 0 or number == blocks
            for way in (road, road[::-1]) if avenue else (road[:: 1 if number % 2 else -1],):
                seconds = BLOCK_METERS / (AVENUE_SPEED if avenue else STREET_SPEED) * random.uniform(0.8, 1.3, blocks)
                edges += zip(way[:-1], way[1:], seconds.round().astype(int).tolist(), strict=True)
    lat = CORNER[0] + north / METERS_PER_DEGREE
    lon = CORNER[1] + east / METERS_PER_DEGREE / np.cos(np.radians(CORNER[0]))
    folder.mkdir(parents=True, exist_ok=True)
    pl.DataFrame({"id": grid.ravel(), "lat": lat.round(6), "lon": lon.round(6)}).write_csv(folder / "nodes.csv")
    pl.DataFrame(edges, ["source", "target", "seconds"], orient="row").write_csv(folder / "edges.csv")
    return folder


def generate_trips(network: Network, count: int, seconds: float, *, seed: int = 0) -> Trips:
    """Draw trips at random times, more of them to and from a few busy centres."""
    random, points = np.random.default_rng(seed), network.points
    centres = points[random.integers(len(points), size=CENTRES)]
    gaps = np.linalg.norm(points[:, None] - centres, axis=2) / np.ptp(points, axis=0).max()
    weight = 0.1 + np.exp(-((gaps / 0.12) ** 2)).sum(axis=1)
    origin, destination = random.choice(len(points), (2, count), p=weight / weight.sum())
    destination = np.where(destination == origin, (origin + len(points) // 2) % len(points), destination)
    places = np.column_stack((network.lat, network.lon))
    riders = random.choice([1, 2, 3], count, p=[0.8, 0.15, 0.05])
    return Trips(np.sort(random.uniform(0, seconds, count)).round(1), places[origin], places[destination], riders)


def generate_bookings(network: Network, count: int, opens: float, closes: float, *, seed: int = 0) -> Trips:
    """Draw a day of a small service, with each `time` still that of the ride.

    Most rides have a pickup time, some an arrival time, and the rest are wanted at once. A few have a wheelchair.
    """
    trips, random = generate_trips(network, count, closes - opens, seed=seed), np.random.default_rng([seed, 1])
    time, kind = opens + trips.time.round(), random.choice(3, count, p=[0.6, 0.25, 0.15])
    wanted = np.ceil(time / BOOKING_STEP) * BOOKING_STEP
    return replace(
        trips,
        time=time,
        pickup_at=np.where(kind == 0, wanted, np.nan),
        arrive_by=np.where(kind == 1, wanted + 6 * BOOKING_STEP, np.nan),
        wheelchairs=(random.random(count) < 0.1).astype(np.int64),
    )


def generate_town_day(
    network: Network, buses: int, count: int, seconds: float, *, seed: int = 0
) -> tuple[Trips, Fleet]:
    """Draw a day whose bookings are all made in its first minutes. Its buses share a depot, and lunch in turns."""
    trips = generate_bookings(network, count, FIRST_RIDE, FIRST_RIDE + seconds, seed=seed)
    calls = np.random.default_rng([seed, 2]).uniform(0, CALLS_WITHIN, count).round(1)
    depot, end = network.snap_one(network.lat.mean(), network.lon.mean()), FIRST_RIDE + seconds + LAST_RIDE_HOME
    shifts = []
    for bus in range(buses):
        lunch = LUNCH_AFTER + bus % 4 * LUNCH
        breaks = (Break(lunch, lunch + LUNCH, LUNCH),) * (lunch + 2 * LUNCH < seconds)
        shifts.append(Shift(bus, depot, 0, end, breaks=breaks))
    names, each = [f"bus-{bus + 1}" for bus in range(buses)], np.ones(buses, np.int64)
    fleet = Fleet(names, depot * each, 12 * each, wheelchairs=1 + np.arange(buses) % 2, shifts=tuple(shifts))
    return replace(trips, time=np.where(trips.booked, calls, trips.time)), fleet
