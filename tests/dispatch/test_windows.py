"""Profiles, and the times that a rider is promised."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from structride.dispatch.settings import Settings
from structride.dispatch.state.stops import NO_LIMIT
from structride.dispatch.windows import NOT_GIVEN, boarding_time, ride_windows
from structride.errors import InputError

TOWN = Settings(profile="town")
MINUTE, NOON = 600, 432_000
SETTINGS = st.builds(
    Settings,
    profile=st.sampled_from(["city", "town"]),
    dwell=st.none() | st.integers(0, 300),
    max_wait=st.none() | st.integers(0, 4000),
    deadline_factor=st.none() | st.floats(1, 3),
)
DIRECT, OWN_LIMIT = st.integers(1, 90 * MINUTE), st.just(NOT_GIVEN) | st.integers(0, 60 * MINUTE)


def test_a_flag_overrides_the_profile_in_either_order():
    assert (TOWN.max_wait, TOWN.repositions, TOWN.uses("admission")) == (900, False, False)
    for settings in (TOWN.with_flags({"max_wait": 300}), Settings(max_wait=300).with_flags({"profile": "town"})):
        assert (settings.max_wait, settings.dwell) == (300, TOWN.dwell)
    assert TOWN.with_flags({"profile": "city"}) == Settings()
    with pytest.raises(InputError, match="city, town"):
        Settings(profile="village")


@given(DIRECT, st.sampled_from([900, 1800]), st.integers(0, 2))
def test_a_town_gives_every_ride_the_whole_wait(direct, wait, wheelchairs):
    settings = TOWN.with_flags({"max_wait": wait})
    dwell = boarding_time(settings, wheelchairs)
    windows = ride_windows(settings, now=NOON, direct=direct, dwell=dwell)
    assert dwell == 600 + 1800 * wheelchairs
    assert windows.pickup_deadline == NOON + 10 * wait
    assert windows.ride_limit == direct * 3 // 2 + 10 * MINUTE
    assert windows.dropoff_deadline == windows.pickup_deadline + dwell + windows.ride_limit


def test_a_walk_up_in_a_city_has_the_papers_deadlines():
    windows = ride_windows(Settings(dwell=60), now=NOON, direct=np.array([900, 3000, 30_000]), dwell=600)
    assert (windows.pickup_deadline - NOON).tolist() == [-150, 900, 3000]
    assert (windows.dropoff_deadline - NOON).tolist() == [1350, 4500, 45_000]
    assert windows.ride_limit.tolist() == [NO_LIMIT] * 3


@given(SETTINGS, DIRECT, st.integers(0, 6000), OWN_LIMIT, OWN_LIMIT, st.sampled_from(["pickup_at", "arrive_by"]))
def test_a_booking_can_be_driven_from_any_moment_of_its_window(settings, direct, dwell, wait, detour, wanted):
    limits = {"max_wait": wait, "max_detour": detour, wanted: NOON}
    earliest, latest, due, limit = ride_windows(settings, now=0, direct=direct, dwell=dwell, **limits)
    assert earliest <= latest <= due - dwell - direct
    assert limit >= direct
    assert wait in (NOT_GIVEN, latest - earliest)
    assert detour in (NOT_GIVEN, limit - direct)
    if wanted == "pickup_at":
        assert earliest == NOON
    else:
        assert due == NOON
        assert due - (earliest + dwell + direct) <= max(30 * MINUTE, latest - earliest)


def test_an_arrival_that_is_too_soon_shows_as_an_empty_window():
    def window(minutes):
        windows = ride_windows(TOWN, now=NOON, direct=10 * MINUTE, dwell=MINUTE, arrive_by=NOON + minutes * MINUTE)
        return windows.earliest - NOON, windows.pickup_deadline - NOON

    assert window(14) == (0, 3 * MINUTE)
    assert window(10) == (0, -MINUTE)
