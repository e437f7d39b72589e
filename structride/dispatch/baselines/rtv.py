"""RTV (Alonso-Mora et al., 2017): list every vehicle's trips, and choose among them by an integer program."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from structride.dispatch.algorithm import Batch, Lap, Moves
from structride.dispatch.baselines.darm_dprs.idle import idle_vehicles
from structride.dispatch.baselines.open_riders import OpenRiders, TripAlgorithm
from structride.dispatch.baselines.set_packing import Program, cheapest_columns
from structride.dispatch.baselines.trips import MOST_RIDERS, MOST_TRIPS, empty_tree, give_trip, grow_tree, list_members
from structride.dispatch.search.candidates import lengthened
from structride.dispatch.settings import Settings
from structride.dispatch.state.pool import Pool, waiting
from structride.dispatch.state.schedules import Schedules, driving_time, has_time_to_move
from structride.dispatch.state.stops import ABSENT, DROPOFF, NOBODY, PICKUP
from structride.kernels.arrays import Ints, Records
from structride.kernels.compiling import kernel
from structride.roads.city import City
from structride.roads.routing.travel_times import TravelTimes, time_to
from structride.roads.traffic import CLOSED

MOST_VEHICLES = 30  # that one rider is linked to
INERTIA = 1e-3  # ticks that a change of schedule costs, so that nobody changes vehicle for no gain


class Rtv(TripAlgorithm):
    def __init__(self, city: City, settings: Settings, lap: Lap) -> None:
        super().__init__(city, settings, lap)
        self._capped = 0

    def match(self, batch: Batch) -> Moves:
        open_riders, edges = self._survey(batch, reopen=True, most_vehicles=MOST_VEHICLES)
        added, first, rows, standing = _list_trips(open_riders, edges, batch.state.fleet, batch.state.roads.times)
        self.lap("trips")
        if len(added) == 0:
            return []
        holders, vehicles = open_riders.riders["holder"], len(batch.state.fleet.vehicles)
        penalty = np.r_[
            np.zeros(vehicles), self.settings.penalty * open_riders.rides["leg"][:, DROPOFF] * (holders == NOBODY)
        ]
        cost = added + INERTIA * (np.arange(len(added)) >= standing) - np.add.reduceat(penalty[rows], first[:-1])
        used, renumbered = np.unique(rows, return_inverse=True)
        program = Program(cost, first, renumbered, np.r_[np.zeros(vehicles, bool), holders != NOBODY][used])
        chosen, capped = cheapest_columns(program, np.arange(len(added)) < standing)
        self._capped += capped
        moves = _give_trips(
            chosen, standing, first, rows, open_riders, batch.state.pool, batch.state.fleet, batch.state.roads.times
        )
        self.lap("assignment")
        return [(request, vehicle) for request, vehicle in moves.tolist()]

    def reposition(self, batch: Batch) -> None:
        """Pair empty vehicles with the origins of the requests left unserved, for the least driving in all."""
        slots, vehicles = waiting(batch.state.pool), batch.state.fleet.vehicles
        state = batch.state.pool.state[slots]
        origins = batch.state.pool.rides["node"][slots[~state["leaving"] & state["new"]], PICKUP]
        idle = idle_vehicles(vehicles)
        drives = _drives(origins, idle, vehicles, batch.state.roads.times)
        targets, sent = linear_sum_assignment(drives)
        goes = (drives[targets, sent] > 0) & (drives[targets, sent] < CLOSED)
        vehicles["goal"][idle[sent[goes]]], vehicles["changed"][idle[sent[goes]]] = origins[targets[goes]], True

    def work(self) -> dict[str, int]:
        return {**super().work(), "capped_programs": self._capped}


@kernel
def _list_trips(
    open_riders: OpenRiders, edges: Records, fleet: Schedules, times: TravelTimes
) -> tuple[Ints, Ints, Ints, int]:
    """Return each trip's added driving and, as in a `Program`, its rows: its vehicle, then fleet size + each rider.

    The first trips are the schedules as they stand, and the last result says how many those are.
    """
    vehicles, riders, tree = len(fleet.vehicles), open_riders.riders, empty_tree(len(open_riders.riders))
    room = len(riders) + MOST_TRIPS * (MOST_RIDERS + 1)  # for the rows of one more vehicle
    added, first, rows = np.empty(3 * room, np.int64), np.empty(3 * room, np.int64), np.empty(3 * room, np.int64)
    count = used = 0
    for rider in range(len(riders)):
        number = riders[rider].holder
        if number != NOBODY:
            if count == 0 or number != riders[rider - 1].holder:
                added[count] = (
                    driving_time(fleet.vehicles[number], fleet.stops[number]) - open_riders.bases[number].driving
                )
                first[count], rows[used] = used, number
                count, used = count + 1, used + 1
            rows[used] = vehicles + rider
            used += 1
    standing = count
    for number in range(vehicles):
        if used + room > len(rows):
            added, first, rows = (
                lengthened(added, 2 * len(added)),
                lengthened(first, 2 * len(first)),
                lengthened(rows, 2 * len(rows)),
            )
        for trip in tree.trips[: grow_tree(tree, open_riders, edges, fleet, number, times)]:
            added[count], first[count], rows[used] = trip.added, used, number
            size = list_members(tree, trip.members)
            for place in range(size):
                rows[used + 1 + place] = vehicles + tree.members[place]
            count, used = count + 1, used + 1 + size
    first[count] = used
    return added[:count], first[: count + 1], rows[:used], standing


@kernel
def _give_trips(
    chosen: Ints,
    standing: int,
    first: Ints,
    rows: Ints,
    open_riders: OpenRiders,
    pool: Pool,
    fleet: Schedules,
    times: TravelTimes,
) -> Ints:
    """Return a row of (request, new vehicle) for each rider who has changed vehicle."""
    vehicles, moves, count = len(fleet.vehicles), np.empty((len(open_riders.riders), 2), np.int64), 0
    trip_of, riders = np.full(vehicles, ABSENT, np.int64), np.empty(MOST_RIDERS, np.int64)
    for trip in range(standing):
        trip_of[rows[first[trip]]] = len(first)  # it loses its riders, unless it is chosen
    for trip in chosen:
        trip_of[rows[first[trip]]] = trip
    for number in range(vehicles):
        trip = trip_of[number]
        if trip >= standing:
            size = 0 if trip == len(first) else first[trip + 1] - first[trip] - 1
            for place in range(size):
                riders[place] = rider = rows[first[trip] + 1 + place] - vehicles
                if open_riders.riders[rider].holder != NOBODY and open_riders.riders[rider].holder != number:
                    moves[count, 0], moves[count, 1] = open_riders.rides[rider, PICKUP].request, number
                    count += 1
            give_trip(open_riders, pool, fleet, number, riders[:size], times)
    return moves[:count]


@kernel
def _drives(origins: Ints, idle: Ints, vehicles: Records, times: TravelTimes) -> Ints:
    """Return the time from each vehicle to each origin, or CLOSED if its shift or its plan leaves no time for that."""
    drives = np.empty((len(origins), len(idle)), np.int64)
    for row in range(len(origins)):
        for column in range(len(idle)):
            vehicle = vehicles[idle[column]]
            drive = time_to(times, origins[row], vehicle.node)
            drives[row, column] = (
                min(drive, CLOSED) if has_time_to_move(vehicle, origins[row], drive, times) else CLOSED
            )
    return drives
