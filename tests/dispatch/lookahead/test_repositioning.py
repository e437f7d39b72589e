"""The choice of zones in a plan of moves, beside plain loops."""

import numba
import numpy as np
import pytest

from structride.dispatch.lookahead.repositioning import Plan, _best_source, _neediest
from structride.dispatch.lookahead.zone_times import ZoneTimes
from structride.dispatch.state.stops import NOBODY, NOWHERE


@numba.njit
def chosen(plan, least, target, setting_off):
    return _neediest(plan, least), _best_source(plan, target, setting_off)


@pytest.mark.parametrize("zones", [1, 31, 32, 33, 100])
def test_the_neediest_zone_and_its_best_source_are_the_first_among_the_best(zones):
    """Worths are few, so that they tie, and drives are such that dividing by them is exact."""
    random, unused, setting_off = np.random.default_rng(zones), np.zeros(0), 1.0
    for _ in range(200):
        worth, wanting = 10.0 * random.integers(8, size=zones), random.random(zones) < random.random()
        standing = np.where(random.random(zones) < random.random(), NOBODY, 7)
        time = (2 ** random.integers(7, size=(zones, zones)) - 1).astype(np.int32)
        plan = Plan(unused, worth, wanting, unused, standing, unused, ZoneTimes(time, unused, unused), 0.0)
        least, target = 10.0 * random.integers(8), random.integers(zones)
        gain, drive = worth[target] - worth, time[target]
        needy = [zone for zone in range(zones) if wanting[zone] and worth[zone] > least]
        paying = [zone for zone in range(zones) if standing[zone] != NOBODY and gain[zone] > drive[zone]]
        assert chosen(plan, least, target, setting_off) == (
            max(needy, key=worth.__getitem__, default=NOWHERE),
            max(paying, key=(gain / (drive + setting_off)).__getitem__, default=NOWHERE),
        )
