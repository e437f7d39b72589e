"""Fits each edge's time in each hour to the durations of past drives.

The log of an edge's time is that of its own, plus an effect for each group that it is in. Effects are held near 0 until
drives speak for more, so an edge with few drives follows its street, its area and at last the city.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.sparse import csr_array

from structride.errors import InputError
from structride.kernels.arrays import Flags, Floats, Ints
from structride.roads.city import City
from structride.roads.learning.edge_groups import edge_groups
from structride.roads.network import CLOSED
from structride.roads.traffic import with_closures
from structride.units import TICKS_PER_SECOND

HOURS = 24
FEWEST_DRIVES = 100
HELD_OUT = 0.2
SHORTEST_SECONDS, LONGEST_SECONDS = 30, 4 * 3600
OUTLIER = 4  # a drive this many times slower or faster than the typical one is dropped
FASTEST = 2.5  # times an edge's own speed
NOISE = 0.2  # of a drive's log duration. A larger error counts in proportion, not squared
ROUNDS, STEPS = 6, 25  # each round finds the fastest paths anew


class Drives(NamedTuple):
    origin: Ints
    destination: Ints
    hour: Ints  # in which it began
    seconds: Floats

    def only(self, chosen: Flags | Ints) -> "Drives":
        return Drives(self.origin[chosen], self.destination[chosen], self.hour[chosen], self.seconds[chosen])


class Fit(NamedTuple):
    ticks: Ints  # [hour, edge]
    used: Drives
    # Predicted over real time, for each drive that was held out.
    before: Floats
    after: Floats


def fit_hourly_times(city: City, drives: Drives, progress: Callable[[int], None] = lambda _: None) -> Fit:
    """Measure the error on drives held out, and then learn from those too. `progress` is told the rounds done."""
    model = _Model(city if city.hierarchy else City(city.network, labels=True))  # labels take new times fastest
    drives = drives.only((drives.seconds >= SHORTEST_SECONDS) & (drives.seconds <= LONGEST_SECONDS))
    _require_enough(drives)
    ratios = model.ratios(drives)
    plausible = np.abs(np.log(ratios / np.median(ratios))) < np.log(OUTLIER)
    _require_enough(drives := drives.only(plausible))
    model.slow_down(1 / float(np.median(ratios)))
    held = np.random.default_rng(0).permutation(len(drives.hour)) < HELD_OUT * len(drives.hour)
    for done in range(ROUNDS):
        if done == ROUNDS - 2:
            after = model.ratios(drives.only(held))
        model.improve(drives.only(~held | (done >= ROUNDS - 2)))
        progress(done + 1)
    return Fit(model.ticks(), drives, ratios[plausible][held], after)


def _require_enough(drives: Drives) -> None:
    if len(drives.hour) < FEWEST_DRIVES:
        raise InputError(
            f"Only {len(drives.hour):,} rides have both times, lie on the network and took a plausible time. "
            f"That is too few to learn from: at least {FEWEST_DRIVES} are needed."
        )


class _Model:
    def __init__(self, city: City) -> None:
        self._city, self._groups = city, edge_groups(city.network)
        self._own = (city.network.open_time - city.network.surcharge) / TICKS_PER_SECOND
        self._day_shapes = _day_shapes()
        self._all_day = self._groups.all_day.shape[1]
        self._effects = np.zeros(self._all_day + self._groups.by_hour.shape[1] * len(self._day_shapes))

    def slow_down(self, factor: float) -> None:
        """The first group is the whole city."""
        self._effects[0] += np.log(factor) / self._groups.all_day[0, 0]

    def seconds(self) -> Floats:
        seconds: Floats = np.maximum(self._seconds(self._effects), self._own / FASTEST)
        return seconds

    def ticks(self) -> Ints:
        driving = np.round(self.seconds() * TICKS_PER_SECOND).clip(1, CLOSED).astype(np.int32)
        ticks: Ints = driving + self._city.network.surcharge
        return ticks

    def ratios(self, drives: Drives) -> Floats:
        paths, surcharge = self._paths(drives)
        ratios: Floats = (paths @ self.seconds().ravel() + surcharge) / drives.seconds
        return ratios

    def improve(self, drives: Drives) -> None:
        """Take the drives to have followed the paths that are now fastest."""
        paths, surcharge = self._paths(drives)

        def loss(effects: Floats) -> tuple[float, Floats]:
            seconds = self._seconds(effects)
            predicted = paths @ seconds.ravel() + surcharge
            error = np.log(predicted / drives.seconds) / NOISE
            size = np.sqrt(1 + error**2)
            pull = (paths.T @ (error / size / NOISE / predicted)).reshape(seconds.shape) * seconds
            by_hour = self._groups.by_hour.T @ (self._day_shapes @ pull).T
            gradient = np.r_[self._groups.all_day.T @ pull.sum(axis=0), by_hour.ravel()]
            return size.sum() + effects @ effects / 2, gradient + effects

        # An effect that many drives share would otherwise take all the solver's steps.
        scale = self._scale(paths)

        def scaled(effects: Floats) -> tuple[float, Floats]:
            value, gradient = loss(effects * scale)
            return value, gradient * scale

        options = {"maxiter": STEPS, "maxcor": 5}
        self._effects = scale * minimize(scaled, self._effects / scale, jac=True, method="L-BFGS-B", options=options).x

    def _scale(self, paths: csr_array) -> Floats:
        """Return about how far each effect can move before the loss rises by one."""
        drive, edge = paths.tocoo().row, paths.indices % len(self._own)
        share = self._own[edge] / np.bincount(drive, self._own[edge]).clip(0.1)[drive]
        shares = csr_array((share, (drive, edge)), shape=(paths.shape[0], len(self._own)))
        all_day, by_hour = (((shares @ groups) ** 2).sum(axis=0) / NOISE**2 / 2 for groups in self._groups)
        scale: Floats = (1 + np.r_[all_day, np.outer(by_hour, (self._day_shapes**2).mean(axis=1)).ravel()]) ** -0.5
        return scale

    def _seconds(self, effects: Floats) -> Floats:
        by_hour = self._groups.by_hour @ effects[self._all_day :].reshape(-1, len(self._day_shapes))
        logs = self._groups.all_day @ effects[: self._all_day] + self._day_shapes.T @ by_hour.T
        seconds: Floats = self._own * np.exp(logs.clip(-4, 4))
        return seconds

    def _paths(self, drives: Drives) -> tuple[csr_array, Floats]:
        """Return a matrix by [drive, hour and edge], and each drive's seconds that are not driving."""
        network, paths = self._city.network, [np.empty(0, np.int32)] * len(drives.hour)
        times = with_closures(self.ticks(), network)
        for hour, edge_times in enumerate(times):
            if len(chosen := np.flatnonzero(drives.hour == hour)):
                city = self._city.with_edge_times(edge_times)
                for drive in chosen.tolist():
                    paths[drive] = city.path(int(drives.origin[drive]), int(drives.destination[drive]))
        rows, edges = np.repeat(np.arange(len(paths)), list(map(len, paths))), np.concatenate(paths)
        columns = drives.hour[rows] * len(self._own) + edges
        matrix = csr_array((np.ones(len(edges)), (rows, columns)), shape=(len(paths), times.size))
        return matrix, np.bincount(rows, network.surcharge[edges], len(paths)) / TICKS_PER_SECOND


def _day_shapes() -> Floats:
    """Return curves by [shape, hour], whose sums with small weights change little from one hour to the next."""
    gap = np.abs(np.subtract.outer(np.arange(HOURS), np.arange(HOURS)))
    weights, shapes = np.linalg.eigh(np.exp(-np.minimum(gap, HOURS - gap) / 4))
    curves: Floats = (shapes * np.sqrt(weights)).T
    return curves
