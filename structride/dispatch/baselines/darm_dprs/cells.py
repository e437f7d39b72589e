"""The grid over which `darm-dprs` sends idle vehicles, and each vehicle's choice of a cell."""

from typing import NamedTuple

import numpy as np

from structride.dispatch.baselines.darm_dprs.q_network import FEATURES, HIDDEN, QNetwork, evaluate
from structride.dispatch.state.schedules import Schedules, has_time_to_move, is_available
from structride.dispatch.state.stops import NOWHERE
from structride.kernels.arrays import Floats, Ints, Records
from structride.kernels.compiling import inner, kernel
from structride.roads.city import City
from structride.roads.routing.travel_times import TravelTimes, time_to
from structride.roads.traffic import CLOSED
from structride.units import ticks

CELL_METERS = 500
REACH = 7  # cells that a vehicle may be sent, along each axis
SQUARES = 1, 9, 49, (2 * REACH + 1) ** 2  # cells around a cell, over which demand and supply are summed
SOON = ticks(300)  # a vehicle that is free within this long counts as supply
REST = ticks(300)  # that a vehicle waits in the cell it chose, before it chooses again
LONG_DRIVE = ticks(600)
DEMAND, SUPPLY = 0, len(SQUARES)  # the first column of each in `Grid.sums`
RUNNERS_UP = 4


class Grid(NamedTuple):
    """Only cells with a node in them exist."""

    cell_of: Ints  # [node]
    spot: Ints  # [cell]: the node that vehicles are sent to: where the last request came from, or else the middle
    around: Ints  # [cell]: the cells within reach, nearest squares first, or NOWHERE
    drive: Ints  # as `around`: ticks from middle to middle
    demand: Floats  # [cell]: recent requests
    sums: Floats  # [cell]: of demand, then supply, over each of the SQUARES
    levels: Floats  # the same, as the network is given them


def make_grid(city: City) -> Grid:
    places = (city.network.points - city.network.points.min(axis=0)) / CELL_METERS + REACH
    corners = places.astype(np.int64)
    stride = corners[:, 1].max() + REACH + 1
    keys, cell_of = np.unique(corners @ (stride, 1), return_inverse=True)
    by_centre = np.lexsort((np.hypot(*(places - corners - 0.5).T), cell_of))
    spot = by_centre[np.searchsorted(cell_of[by_centre], np.arange(len(keys)))]
    steps = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1].reshape(2, -1).T
    wanted = keys[:, None] + steps[np.argsort(np.abs(steps).max(axis=1), kind="stable")] @ (stride, 1)
    found = np.searchsorted(keys, wanted) % len(keys)
    drive = city.travel_times(np.repeat(spot, len(steps)), spot[found].ravel()).reshape(found.shape)
    around = np.where(keys[found] == wanted, found, NOWHERE)
    return Grid(cell_of, spot, around, drive, np.zeros(len(keys)), *np.zeros((2, len(keys), 2 * len(SQUARES))))


@kernel
def survey(grid: Grid, fleet: Schedules, network: QNetwork, now: int) -> tuple[Floats, float]:
    """Sum demand and supply afresh. Return the worth of waiting in each cell, and the free share of the fleet."""
    cells, free, working = len(grid.spot), 0, 0
    supply = np.zeros(cells)
    for number in range(len(fleet.vehicles)):
        vehicle = fleet.vehicles[number]
        last = fleet.stops[number, max(vehicle.length - 1, 0)]
        working += is_available(vehicle)
        if is_available(vehicle) and (vehicle.length == 0 or last.arrival <= now + SOON):
            end = last.node if vehicle.length else vehicle.node if vehicle.goal == NOWHERE else vehicle.goal
            supply[grid.cell_of[end]] += 1
            free += 1
    grid.sums.fill(0)
    for cell in range(cells):
        _spread(grid, cell, DEMAND, grid.demand[cell])
        _spread(grid, cell, SUPPLY, supply[cell])
    features, values, share = np.empty((FEATURES, cells)), np.empty((1, cells)), free / max(working, 1)
    for cell in range(cells):
        _set_levels(grid, cell, DEMAND)
        _set_levels(grid, cell, SUPPLY)
        _describe(grid, cell, 0, share, features, cell)
    evaluate(network, features, cells, np.empty((2, HIDDEN, cells)), values)
    return values[0], share


@kernel
def send_idle(
    grid: Grid, vehicles: Records, idle: Ints, whims: Floats, network: QNetwork, free: float, times: TravelTimes
) -> tuple[Ints, Floats]:
    """Let each vehicle in turn choose its best cell, knowing where those before it went.

    A whim from 0 to 1 picks a cell by chance instead. Return each one's drive, and the features of its choice and then
    of its best few options.
    """
    drives, options = np.zeros(len(idle), np.int64), np.empty((len(idle), 1 + RUNNERS_UP, FEATURES))
    features, hidden = np.empty((FEATURES, SQUARES[-1])), np.empty((2, HIDDEN, SQUARES[-1]))
    values, targets = np.empty((1, SQUARES[-1])), np.empty(SQUARES[-1], np.int64)
    for row in range(len(idle)):
        vehicle, count = vehicles[idle[row]], 0
        cell = grid.cell_of[vehicle.node]
        _shift_supply(grid, cell, -1)
        for step in range(SQUARES[-1]):
            if grid.around[cell, step] != NOWHERE:
                targets[count] = grid.around[cell, step]
                _describe(grid, targets[count], grid.drive[cell, step], free, features, count)
                count += 1
        evaluate(network, features, count, hidden, values)
        chosen = int(whims[row] * count)
        for rank in range(RUNNERS_UP):
            best = _take_best(values[0], count)
            chosen = best if rank == 0 and whims[row] < 0 else chosen
            for feature in range(FEATURES):
                options[row, 1 + rank, feature] = features[feature, best]
        goal = grid.spot[targets[chosen]]
        drive = time_to(times, goal, vehicle.node)
        if chosen and drive < CLOSED and has_time_to_move(vehicle, goal, drive, times):
            vehicle.goal, vehicle.changed, drives[row] = goal, True, drive
        else:
            chosen = 0
        for feature in range(FEATURES):
            options[row, 0, feature] = features[feature, chosen]
        _shift_supply(grid, targets[chosen], 1)
    return drives, options


@inner
def _take_best(values: Floats, count: int) -> int:
    best = 0
    for column in range(count):
        if values[column] > values[best]:
            best = column
    values[best] = -np.inf
    return best


@inner
def _describe(grid: Grid, cell: int, drive: int, free: float, features: Floats, column: int) -> None:
    for level in range(2 * len(SQUARES)):
        features[level, column] = grid.levels[cell, level]
    features[-3, column], features[-2, column], features[-1, column] = min(drive / LONG_DRIVE, 4), drive == 0, free


@inner
def _spread(grid: Grid, cell: int, first: int, amount: float) -> None:
    for square in range(len(SQUARES) if amount else 0):
        for other in grid.around[cell, : SQUARES[square]]:
            if other != NOWHERE:
                grid.sums[other, first + square] += amount


@inner
def _set_levels(grid: Grid, cell: int, first: int) -> None:
    for square in range(len(SQUARES)):
        grid.levels[cell, first + square] = _level(grid.sums[cell, first + square], square)


@inner
def _level(amount: float, square: int) -> float:
    """Take the logarithm, so that the network can weigh ratios, and centre it roughly."""
    return float(np.log(1 + amount) - 1 - square) / 2


@inner
def _shift_supply(grid: Grid, cell: int, vehicles: int) -> None:
    """The widest square hardly feels one vehicle, and waits for the next survey."""
    for square in range(len(SQUARES) - 1):
        for other in grid.around[cell, : SQUARES[square]]:
            if other != NOWHERE:
                grid.sums[other, SUPPLY + square] += vehicles
                grid.levels[other, SUPPLY + square] = _level(grid.sums[other, SUPPLY + square], square)
