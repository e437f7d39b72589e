"""Draws the trips of a run from those of a file: fewer, more, spread in time, or on nodes of their zones."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from structride.errors import InputError
from structride.inputs.trip_options import TripOptions
from structride.inputs.trips.ends import draw_nodes
from structride.inputs.trips.records import Trips
from structride.kernels.arrays import Floats, Ints

MOST_TRIPS = 25_000_000  # in the window, before and after scaling
COPY_WITHIN_SECONDS = 300


def draw(
    trips: Trips, ends: Floats | Ints, zones: Mapping[str, Ints], options: TripOptions, seed: int
) -> tuple[Trips, Floats | Ints]:
    """Return the trips and their ends. Lots go by time, so the file's order does not matter."""
    time = trips.ride_time
    if not 1 <= (count := round(len(time) * options.scale)) <= MOST_TRIPS:
        raise InputError(f"--scale {options.scale:g} gives {count:,} trips. A run takes from 1 to {MOST_TRIPS:,}.")
    shuffle, for_copies, for_spread, for_nodes = np.random.default_rng([seed, 2]).spawn(4)
    # Going round one shuffled order makes every smaller scale's trips a part of every larger one's.
    picks = np.resize(shuffle.permutation(np.lexsort((trips.riders, *ends.T, time))), count)
    drawn, where, start = time[picks], ends[picks], trips.source.start
    # A copy at the same moment would share its original's ride perfectly, and flatter the dispatcher.
    copies = drawn[len(time) :]
    low, high = np.maximum(copies - COPY_WITHIN_SECONDS, start), np.minimum(copies + COPY_WITHIN_SECONDS, time.max())
    copies[:] = np.clip(for_copies.uniform(low, high).round(1), low, high)
    drawn += np.floor(for_spread.uniform(0, options.spread, count) * 10) / 10
    if zones:
        where = draw_nodes(where, zones, for_nodes.random((count, 2)))
    in_file_order = np.argsort(picks, kind="stable")
    trips, drawn = trips.take(picks[in_file_order]), drawn[in_file_order]
    # A booking moves as a whole: its call and all its times.
    later = drawn - trips.ride_time
    moved: dict[str, Any] = {name: (times + later).round(3) for name, times in trips.ride_times.items()}
    called = np.where(trips.booked, np.maximum((trips.time + later).round(3), start), drawn)
    return replace(trips, time=called, **moved), where[in_file_order]
