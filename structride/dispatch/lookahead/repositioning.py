"""Plans where idle vehicles wait.

A zone risks its requests' penalty when the vehicles within reach of it are too few for the demand that competes for
them. A vehicle is worth the risk that it takes off all the zones that it reaches, and moves when it would be worth
more elsewhere by more than the drive. Each move updates the worth of the next.
"""

from typing import NamedTuple

import numpy as np

from structride.dispatch.lookahead.forecast import RECENT, Forecast, mean_allowance, mean_trip
from structride.dispatch.lookahead.zone_times import ZoneTimes
from structride.dispatch.search.nearby import ZONES_AT_ONCE
from structride.dispatch.state.schedules import Schedules, has_time_to_move, is_available
from structride.dispatch.state.stops import NOBODY, NOWHERE
from structride.dispatch.state.world import World
from structride.kernels.arrays import Flags, Floats, Ints, Records, record
from structride.kernels.bits import lowest_bit
from structride.kernels.compiling import inner, kernel
from structride.kernels.holding import Held, batch_kernel
from structride.roads.routing.travel_times import TravelTimes, time_from, time_to
from structride.roads.traffic import CLOSED

REACH = 0.8  # mean allowances, at which a vehicle's chance of being in time has fallen to nothing
CAUTION = 5.0  # a plan looks one mean trip ahead, but a vehicle stays useful for several
HALF_TRUST = 10  # requests, so that the first few do not draw the whole fleet
SHORTEST_SPAN = 0.5  # mean trips that a count is taken to cover, since the first seconds say little of where demand is
LEAST_WORTH = 0.1  # mean trips, below which a zone is sent nothing
SETTING_OFF = 0.25  # mean allowances added to each drive, when drives are compared
COMMON_TIMES = 36_000  # ticks

BALANCE = record(
    supply=np.float64,  # vehicles that are in the zone, or soon will be
    cover=np.float64,  # the supply within reach
    rivals=np.float64,  # the empty vehicles that requests within reach will need
    stake=np.float64,  # the penalty of its own share of them, in ticks
    risk=np.float64,  # the penalty that one more vehicle of cover would save
    reached_by=np.int32,  # how many zones are within reach of it
)


class Plan(NamedTuple):
    zones: Records
    worth: Floats  # [zone]: of one more vehicle there
    wanting: Flags  # [zone]: it has a stake, and a move to it may yet pay
    chances: Floats  # [target]: of its sources within reach, nearest first
    standing: Ints  # [zone]: the first of a list of vehicles that may be moved, or NOBODY
    next_standing: Ints  # [vehicle]
    zone_times: ZoneTimes
    reach: float


@batch_kernel
def plan_moves(world: Held[World], forecast: Forecast, zone_times: ZoneTimes, now: int, penalty: float) -> None:
    """Send vehicles to the zone where one is worth most, for as long as that pays. None is turned round on its way."""
    totals, fleet, times = forecast.totals[0], world.value.fleet, world.value.roads.times
    zones = np.zeros(len(forecast.zones), BALANCE)
    worth, wanting, chances = np.zeros(len(zones)), np.zeros(len(zones), np.bool_), np.empty((len(zones), len(zones)))
    standing, next_standing = np.empty(len(zones), np.int64), np.empty(len(fleet.vehicles), np.int64)
    plan = Plan(zones, worth, wanting, chances, standing, next_standing, zone_times, REACH * mean_allowance(totals))
    _count_supply(plan, fleet, forecast, now)
    _weigh_demand(plan, forecast, penalty)
    while True:
        target = _neediest(plan, LEAST_WORTH * mean_trip(totals))
        if target == NOWHERE:
            return
        source = _best_source(plan, target, SETTING_OFF * mean_allowance(totals))
        wanting[target] = source != NOWHERE and _move(plan, source, target, fleet, forecast, times)


@kernel
def times_to_demand(forecast: Forecast, zone_times: ZoneTimes) -> Floats:
    """Return each zone's time to the demand: a soft minimum, to which nearer and busier zones add more."""
    totals = forecast.totals[0]
    scale, nearness = mean_allowance(totals), np.full(len(forecast.zones), 1e-300)
    weights = np.zeros(COMMON_TIMES + 1)  # by time, once worked out
    for target in range(len(nearness)):
        share = forecast.zones[target].direct / max(totals.direct, 1.0)
        for source in range(len(nearness) if share else 0):
            time = zone_times.time[target, source]
            if time >= COMMON_TIMES or weights[time] == 0:
                weights[min(time, COMMON_TIMES)] = np.exp(-time / scale)
            nearness[source] += share * weights[min(time, COMMON_TIMES)]
    for source in range(len(nearness)):
        nearness[source] = -scale * np.log(nearness[source])
    return nearness


@inner
def _count_supply(plan: Plan, fleet: Schedules, forecast: Forecast, now: int) -> None:
    """A busy vehicle counts where its schedule ends, and for less the later that is."""
    horizon = mean_trip(forecast.totals[0])
    for zone in range(len(plan.standing)):
        plan.standing[zone] = NOBODY
    for number in range(len(fleet.vehicles)):
        vehicle = fleet.vehicles[number]
        if not is_available(vehicle) or vehicle.shift_end < now + horizon:
            continue
        if vehicle.length:
            last = fleet.stops[number, vehicle.length - 1]
            plan.zones[last.node >> forecast.bits].supply += max(0.0, 1 - (last.arrival - now) / horizon)
        elif vehicle.goal != NOWHERE:
            plan.zones[vehicle.goal >> forecast.bits].supply += 1
        else:
            zone = vehicle.node >> forecast.bits
            plan.zones[zone].supply += 1
            plan.next_standing[number], plan.standing[zone] = plan.standing[zone], number


@inner
def _weigh_demand(plan: Plan, forecast: Forecast, penalty: float) -> None:
    totals = forecast.totals[0]
    trust = totals.requests / (totals.requests + HALF_TRUST)
    # This turns a count into the number expected within one mean trip.
    ahead = trust * mean_trip(totals) / max(totals.span, SHORTEST_SPAN * mean_trip(totals))
    for target in range(len(plan.zones)):
        zone, demand = plan.zones[target], forecast.zones[target]
        if demand.requests < 1e-3:
            continue
        for source in plan.zone_times.sources[target]:
            chance = _chance(plan, target, source)
            if chance <= 0:
                break
            plan.chances[target, zone.reached_by] = chance
            zone.reached_by += 1
            zone.cover += chance * plan.zones[source].supply
            zone.rivals += chance * forecast.zones[source].need * ahead
        zone.stake = CAUTION * penalty * demand.direct / demand.requests * demand.need * ahead
        plan.wanting[target] = zone.stake != 0
        _reassess(plan, target)


@inner
def _chance(plan: Plan, target: int, source: int) -> float:
    """That a vehicle in one zone is in time for a request in another. It is negative beyond reach."""
    return float(1 - (plan.zone_times.time[target, source] / plan.reach) ** 2)


@inner
def _reassess(plan: Plan, target: int) -> None:
    """Work out a zone's risk from its cover, and pass the change on to the zones that reach it."""
    zone = plan.zones[target]
    surplus = zone.cover - zone.rivals
    short = (1 - surplus / np.sqrt(zone.rivals + 1 + surplus**2)) / 2  # the chance of it, with long tails
    change = zone.stake * short / (zone.rivals + 1) - zone.risk
    zone.risk += change
    sources, chances = plan.zone_times.sources[target], plan.chances[target]
    for place in range(zone.reached_by):
        plan.worth[np.uint64(sources[place])] += chances[place] * change


@inner
def _add_supply(plan: Plan, source: int, vehicles: int) -> None:
    for target in plan.zone_times.targets[source]:
        chance = _chance(plan, target, source)
        if chance <= 0:
            break
        if plan.zones[target].stake:
            plan.zones[target].cover += chance * vehicles
            _reassess(plan, target)


@inner
def _neediest(plan: Plan, least: float) -> int:
    """Few zones beat the best so far, so a run of them is first sifted side by side, as bits.

    In a plain loop, the compiler may make each comparison wait for the one before, which takes ten times as long.
    """
    best = NOWHERE
    for base in range(0, len(plan.worth), ZONES_AT_ONCE):
        run, better = slice(base, base + ZONES_AT_ONCE), 0
        worth, wanting = plan.worth[run], plan.wanting[run]
        for place in range(len(worth)):
            better |= int((worth[place] > least) & wanting[place]) << place
        while better:
            place, better = lowest_bit(better), better & (better - 1)
            if worth[place] > least:
                best, least = base + place, worth[place]
    return best


@inner
def _best_source(plan: Plan, target: int, setting_off: float) -> int:
    """Choose the zone whose vehicle would gain the most for each tick that it drives. It sifts as `_neediest` does."""
    best, most, wanted = NOWHERE, 0.0, plan.worth[target]
    for base in range(0, len(plan.worth), ZONES_AT_ONCE):
        run, better = slice(base, base + ZONES_AT_ONCE), 0
        worth, drive, standing = plan.worth[run], plan.zone_times.time[target, run], plan.standing[run]
        for place in range(len(worth)):
            pays = _gains_more(wanted - worth[place], drive[place], setting_off, most)
            better |= int(pays & (standing[place] != NOBODY)) << place
        while better:
            place, better = lowest_bit(better), better & (better - 1)
            if _gains_more(wanted - worth[place], drive[place], setting_off, most):
                best, most = base + place, (wanted - worth[place]) / (drive[place] + setting_off)
    return best


@inner
def _gains_more(gain: float, drive: int, setting_off: float, most: float) -> bool:
    return bool((gain > drive) & (gain > most * (drive + setting_off)))


@inner
def _move(plan: Plan, source: int, target: int, fleet: Schedules, forecast: Forecast, times: TravelTimes) -> bool:
    """Send the source's nearest vehicle, unless it would then be wanted back."""
    _add_supply(plan, source, -1)
    _add_supply(plan, target, 1)
    if plan.worth[target] >= plan.worth[source]:
        goal = _most_central(forecast.recent[target, : min(forecast.zones[target].origins, RECENT)], times)
        number = _take_nearest(plan, source, goal, fleet.vehicles, times)
        if number != NOBODY:
            fleet.vehicles[number].goal, fleet.vehicles[number].changed = goal, True
            return True
    _add_supply(plan, source, 1)
    _add_supply(plan, target, -1)
    return False


@inner
def _most_central(origins: Ints, times: TravelTimes) -> int:
    best, least = origins[0], 1 << 60
    for origin in origins:
        total = 0
        for other in origins:
            total += time_from(times, origin, other)
        if total < least:
            best, least = origin, total
    return int(best)


@inner
def _take_nearest(plan: Plan, source: int, goal: int, vehicles: Records, times: TravelTimes) -> int:
    """Take it off its zone's list. Return NOBODY if closed roads or their plans hold all of them."""
    best, before_best, least = NOBODY, NOBODY, CLOSED
    before, number = NOBODY, int(plan.standing[source])
    while number != NOBODY:
        drive = time_to(times, goal, vehicles[number].node)
        if drive < least and has_time_to_move(vehicles[number], goal, drive, times):
            best, before_best, least = number, before, drive
        before, number = number, plan.next_standing[number]
    if before_best != NOBODY:
        plan.next_standing[before_best] = plan.next_standing[best]
    elif best != NOBODY:
        plan.standing[source] = plan.next_standing[best]
    return best
