"""A scenario's trips and shifts as the engine takes them. The replay and `plan` both use this."""

from typing import Any

import numpy as np

from structride.dispatch.planner.terms import BOOKING, Break, Shift
from structride.dispatch.settings import Settings
from structride.dispatch.state.loads import party_load, vehicle_capacity
from structride.dispatch.state.stops import NO_LIMIT
from structride.dispatch.windows import NOT_GIVEN, Windows, boarding_time, ride_windows
from structride.inputs.fleets import Fleet
from structride.inputs.trips import Trips
from structride.kernels.arrays import Flags, Floats, Ints, Records
from structride.kernels.compiling import kernel
from structride.roads.city import City
from structride.roads.hourly import HourlyTimes, TimesAhead, drive_ending, drive_from
from structride.simulation.scenario import Scenario
from structride.units import NEVER, TICKS_PER_SECOND, ticks


def capacities(fleet: Fleet) -> list[int]:
    """As in the API, a vehicle has no wheelchair place and one luggage place a seat unless it says otherwise."""
    wheelchairs = np.zeros_like(fleet.capacity) if fleet.wheelchairs is None else fleet.wheelchairs
    luggage = fleet.capacity if fleet.luggage is None else fleet.luggage
    return [vehicle_capacity(*places) for places in np.column_stack((fleet.capacity, wheelchairs, luggage)).tolist()]


def shifts_by_vehicle(fleet: Fleet) -> dict[int, list[Shift]]:
    """A vehicle that is left out declares no shifts. One with an empty list is off duty throughout."""
    shifts: dict[int, list[Shift]] = {vehicle: [] for vehicle in sorted(fleet.off_duty)}
    for shift in fleet.shifts:
        breaks = tuple(Break(*map(ticks, each)) for each in shift.breaks)
        longest = NEVER if shift.max_seconds is None else ticks(shift.max_seconds)
        worked = Shift(ticks(shift.start), ticks(shift.end), shift.depot, breaks, longest)
        shifts.setdefault(shift.vehicle, []).append(worked)
    return shifts


def direct_times(scenario: Scenario, trips: Ints, hourly: HourlyTimes | None, current: City | None = None) -> Ints:
    """Return the ticks of these usable trips in the hour of each, or by the `current` times if it is wanted at once."""
    origin, destination = scenario.origin[trips], scenario.destination[trips]
    direct = scenario.direct[trips] if current is None else current.travel_times(origin, destination)
    if hourly is None or not len(trips):
        return direct
    rides = scenario.trips.take(trips)
    at = _ticks(rides.ride_time, len(trips))
    starts = [_ticks(each, len(trips)) for each in (rides.pickup_at, rides.pickup_earliest, rides.pickup_latest)]
    by_arrival = rides.booked & (np.max(starts, axis=0) == NOT_GIVEN)
    ahead = _drives(hourly.ahead(int(at.min()) - ticks(3600), int(at.max())), origin, destination, at, by_arrival)
    return ahead if current is None else np.where(rides.booked, ahead, direct)


@kernel
def _drives(times: TimesAhead, sources: Ints, targets: Ints, at: Ints, ending: Flags) -> Ints:
    found = np.empty(len(at), np.int64)
    for trip in range(len(at)):
        if ending[trip]:
            found[trip] = drive_ending(times, sources[trip], targets[trip], at[trip])
        else:
            found[trip] = drive_from(times, sources[trip], targets[trip], at[trip])
    return found


def bookings_of(scenario: Scenario, settings: Settings, trips: Ints, direct: Ints) -> Records:
    """Return a BOOKING for each of these usable trips, numbered by its place in the scenario.

    As in the API, a ride that cannot be made in its own times has a pickup deadline before its earliest pickup.
    """
    rides, rows = scenario.trips.take(trips), np.zeros(len(trips), BOOKING)
    rows["number"], rows["load"] = trips, _loads(rides)
    rows["origin"], rows["destination"] = scenario.origin[trips], scenario.destination[trips]
    dwell = boarding_time(settings, 0 if rides.wheelchairs is None else rides.wheelchairs)
    rows["dwell"] = _or(_ticks(rides.dwell_seconds, len(rides)), dwell)
    rows["dropoff_earliest"] = np.maximum(_ticks(rides.dropoff_earliest, len(rides)), 0)
    for parcel in (False, True):
        if (kind := (rides.riders == 0) == parcel).any():
            those = rides if kind.all() else rides.take(kind)
            windows = _windows(those, settings, direct[kind], rows["dwell"][kind], parcel)
            for name, times in windows._asdict().items():
                rows[name][kind] = times
    return rows


def _loads(trips: Trips) -> Ints:
    """Loads add, so a party's is made up of those of one seat, one wheelchair and so on."""
    nothing = np.zeros(len(trips), np.int64)
    wheelchairs, luggage, parcels, private = (
        nothing if each is None else each.astype(np.int64)
        for each in (trips.wheelchairs, trips.luggage, trips.parcels, trips.private)
    )
    counts = trips.riders.astype(np.int64) - wheelchairs, wheelchairs, luggage + parcels, private
    units = party_load(1), party_load(0, 1), party_load(0, 0, 1), party_load(0, private=True)
    loads = nothing + party_load(0)
    for count, unit in zip(counts, units, strict=True):
        loads += count * (unit - party_load(0))
    return loads


def _windows(trips: Trips, settings: Settings, direct: Ints, dwell: Ints, parcel: bool) -> Windows:
    """The file's own windows and limits stand as they are. The flags fill in what it leaves open."""

    def column(name: str) -> Ints:
        return _ticks(getattr(trips, name), len(trips))

    now, longest, ride = column("time"), column("max_ride_seconds"), direct + ticks(settings.halt_seconds)
    opens, closes, from_dropoff, due = map(
        column, ("pickup_earliest", "pickup_latest", "dropoff_earliest", "dropoff_latest")
    )
    wait = _or(column("max_wait_seconds"), ticks(settings.max_wait))
    pickup_at = _or(_or(opens, column("pickup_at")), _if_given(closes, np.maximum(closes - wait, now)))
    by_dropoff = _if_given(from_dropoff, np.where(pickup_at == NOT_GIVEN, from_dropoff + wait, NOT_GIVEN))
    own_wait = _or(_if_given(closes, np.maximum(closes - np.maximum(pickup_at, now), 0)), column("max_wait_seconds"))
    detour = _or(_if_given(longest, np.maximum(longest - ride, 0)), column("max_detour_seconds"))
    earliest, pickup_deadline, dropoff_deadline, limit = ride_windows(
        settings,
        now=now,
        direct=direct,
        dwell=dwell,
        pickup_at=pickup_at,
        arrive_by=_or(_or(due, column("arrive_by")), by_dropoff),
        max_wait=own_wait,
        max_detour=detour,
        parcel=parcel,
    )
    if not trips.ride_times and trips.max_ride_seconds is None:
        return Windows(earliest, pickup_deadline, dropoff_deadline, limit)

    limit = _or(longest, np.where((due != NOT_GIVEN) & (detour == NOT_GIVEN), NO_LIMIT, limit))
    lead = dwell + np.where(limit == NO_LIMIT, ride, limit)
    earliest = np.where(by_dropoff == NOT_GIVEN, earliest, np.maximum(np.minimum(earliest, from_dropoff - lead), now))
    open_ended = (due == NOT_GIVEN) & (column("arrive_by") == NOT_GIVEN)
    dropoff_deadline = np.where(open_ended, np.maximum(dropoff_deadline, from_dropoff), dropoff_deadline)
    own_end = (due != NOT_GIVEN) | (by_dropoff != NOT_GIVEN)
    flags_close = ~own_end | (own_wait != NOT_GIVEN) | (column("pickup_at") != NOT_GIVEN)
    pickup_deadline = _or(closes, np.where(flags_close, pickup_deadline, NEVER))
    pickup_deadline = np.minimum(pickup_deadline, dropoff_deadline - ride - dwell)
    impossible = (limit < ride) | (from_dropoff > np.minimum(dropoff_deadline, pickup_deadline + dwell + limit))
    pickup_deadline = np.where(impossible, np.minimum(pickup_deadline, earliest - 1), pickup_deadline)
    return Windows(earliest, pickup_deadline, dropoff_deadline, limit)


def _ticks(seconds: Floats | None, count: int) -> Ints:
    if seconds is None:
        return np.broadcast_to(np.int64(NOT_GIVEN), count)
    return np.where(np.isnan(seconds), NOT_GIVEN, np.round(seconds * TICKS_PER_SECOND).clip(0)).astype(np.int64)


def _or(given: Ints, otherwise: Any) -> Ints:
    return np.where(given == NOT_GIVEN, otherwise, given)


def _if_given(given: Ints, then: Ints) -> Ints:
    return np.where(given == NOT_GIVEN, NOT_GIVEN, then)
