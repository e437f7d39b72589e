"""GAS (Zeng et al., 2020): vehicles choose in random order, and each takes the trip with the most direct time."""

import numpy as np

from structride.dispatch.algorithm import Batch, Lap, Moves
from structride.dispatch.baselines.open_riders import OpenRiders, TripAlgorithm
from structride.dispatch.baselines.trips import empty_tree, give_trip, grow_tree, list_members
from structride.dispatch.settings import Settings
from structride.dispatch.state.pool import Pool
from structride.dispatch.state.schedules import Schedules
from structride.dispatch.state.stops import ABSENT, DROPOFF
from structride.kernels.arrays import Ints, Records
from structride.kernels.compiling import kernel
from structride.roads.city import City
from structride.roads.routing.travel_times import TravelTimes


class Gas(TripAlgorithm):
    def __init__(self, city: City, settings: Settings, lap: Lap) -> None:
        super().__init__(city, settings, lap)
        self._random = np.random.default_rng(settings.seed)

    def match(self, batch: Batch) -> Moves:
        open_riders, edges = self._survey(batch, reopen=False, most_vehicles=len(batch.state.fleet.vehicles))
        order = self._random.permutation(np.flatnonzero(open_riders.bases["first_edge"] != ABSENT))
        _choose_in_turn(order, open_riders, edges, batch.state.pool, batch.state.fleet, batch.state.roads.times)
        self.lap("trips")
        return []


@kernel
def _choose_in_turn(
    order: Ints, open_riders: OpenRiders, edges: Records, pool: Pool, fleet: Schedules, times: TravelTimes
) -> None:
    tree = empty_tree(len(open_riders.riders))
    for number in order:
        chosen, best = 0, (-1, 0)
        for trip in tree.trips[: grow_tree(tree, open_riders, edges, fleet, number, times)]:
            direct = 0
            for rider in tree.members[: list_members(tree, trip.members)]:
                direct += open_riders.rides[rider, DROPOFF].leg
            if (direct, -trip.added) > best:
                chosen, best = trip.members, (direct, -trip.added)
        if chosen:
            riders = tree.members[: list_members(tree, chosen)]
            give_trip(open_riders, pool, fleet, number, riders, times)
            for rider in riders:
                tree.taken[rider] = True
