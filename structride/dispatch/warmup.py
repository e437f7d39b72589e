"""Compiles the engine's kernels, or loads them from the cache, before they are needed.

The work is divided into parts, which are compiled side by side. Each calls some kernels with the types that a real
batch passes. If two parts call the same kernel, one waits for the other, so they should share only small ones.
"""

import threading
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from structride.dispatch.algorithm import Batch
from structride.dispatch.bookings.draft import Draft
from structride.dispatch.bookings.near_part import pickup_due
from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.lookahead.demand_history import DemandHistory
from structride.dispatch.lookahead.exchanges import exchange
from structride.dispatch.lookahead.forecaster import Forecaster
from structride.dispatch.planner.terms import Shift, as_bookings, rides_of
from structride.dispatch.sard.graph_building import link_new_requests
from structride.dispatch.search.pricing import DRIVING_ONLY
from structride.dispatch.search.shared_search import Sharing, begin_batch, empty_search
from structride.dispatch.search.threads import Threads, usable_cores, warm_up_helpers
from structride.dispatch.settings import DEFAULTS, Settings
from structride.dispatch.state.admission import close_batch, expire
from structride.dispatch.state.pool import REQUEST
from structride.dispatch.state.stops import NO_LIMIT, PICKUP
from structride.dispatch.tracking import supervision
from structride.dispatch.tracking.drive_timing import DriveTimer
from structride.dispatch.tracking.map_matching import PING, price_turning_round
from structride.dispatch.tracking.movement import advance
from structride.kernels.arrays import Records
from structride.kernels.compiling import kernel_cache
from structride.roads.city import City
from structride.roads.hourly import drive, steady
from structride.roads.network import Network
from structride.roads.roadmap import RoadMap
from structride.runtime.parallel_compiling import Parts, Progress, compiling_here, is_cached, load_parts

Part = Callable[[City], object]  # a module's own function, which is given a `two_node_city`


def two_node_city(like: City | None = None) -> City:
    """Kernels are compiled for one kind of travel times: the given city's, or else the table."""
    return _two_node_city(_has_labels(like))


def warm_up(like: City | None = None, settings: Settings = DEFAULTS, more: Mapping[str, Part] | None = None) -> None:
    """Have the kernels ready that a dispatcher with these settings calls, and those of `more`."""
    _warm_up(like, settings, {**_refining_parts(settings), **(more or {})}, refines=True)


def warm_up_to_dispatch(like: City, settings: Settings) -> threading.Event:
    """Return as soon as riders can be served. Until the event is set, the algorithm must not refine its plans."""
    missing = {name: part for name, part in _refining_parts(settings).items() if not is_cached(_bind(part, like))}
    _warm_up(like, settings, {}, refines=not missing)
    return warm_up_in_background(like, missing)


def _refining_parts(settings: Settings) -> dict[str, Part]:
    parts: dict[str, Part] = {}
    if settings.algorithm == "sard" and settings.uses("exchanges"):
        parts["exchanges"] = _exchange
    if settings.algorithm == "sard" and settings.uses("planning") and settings.repositions:
        parts["repositioning"] = _reposition
    return parts


def _warm_up(like: City | None, settings: Settings, more: Mapping[str, Part], *, refines: bool) -> None:
    searches = settings.algorithm == "sard" and settings.search_steps
    parts: dict[str, Part | None] = {  # the longest to compile come first
        "matching": None if settings.is_plugin else partial(_match, settings),
        "positions": _match_positions,  # but this needs no kernel of the first, so it begins without waiting
        **(BOOKING_PARTS if searches else {}),
        **more,
        "graph": _link if settings.algorithm in ("sard", "sard-paper") else None,
        "supervision": _supervise,
        "changes": _amend,
        "reasons": _give_reasons,
    }
    progress, cores = Progress(_announcement(like)), usable_cores()
    load_parts(_bound(parts, like), progress, processes=cores if kernel_cache() and cores > 1 else 0)
    with compiling_here(progress):
        _take_every_event(settings, two_node_city(like), refines=refines)
        if like:
            like.network.snap_one(0, 0)
    progress.end()


def warm_up_in_background(like: City, parts: Mapping[str, Part]) -> threading.Event:
    """Get kernels ready that the first batch does not need, and then set the event.

    A child process compiles them, so batches go on meanwhile. One that is called too early makes its caller wait.
    """
    ready, progress = threading.Event(), Progress(f"Compiling in the background: {', '.join(parts)}.")

    def work() -> None:
        try:
            load_parts(_bound(parts, like), progress, processes=1 if kernel_cache() else 0)
            progress.end()
        finally:
            ready.set()

    if parts:
        threading.Thread(target=work, name="warm-up", daemon=True).start()
    else:
        ready.set()
    return ready


def _announcement(like: City | None) -> str:
    size, other = ("large", "small") if _has_labels(like) else ("small", "large")
    kept = f" Later starts reuse the result. A {other} map, another algorithm or a new version compiles again."
    return f"Compiling the engine for {size} maps." + kept * bool(kernel_cache())


def _has_labels(city: City | None) -> bool:
    return city is not None and city.hierarchy is not None


def _two_node_city(labels: bool) -> City:
    ends = np.array([0, 1])
    network = Network(RoadMap(["a", "b"], ends / 1000, np.zeros(2), ends, 1 - ends, np.full(2, 10.0)))
    return City(network, labels=labels)


def _bound(parts: Mapping[str, Part | None], like: City | None) -> Parts:
    return {name: _bind(part, like) for name, part in parts.items() if part}


def _bind(part: Part, like: City | None) -> Callable[[], None]:
    return partial(_run, part, _has_labels(like))


def _run(part: Part, labels: bool) -> None:
    part(_two_node_city(labels))


def _requests() -> Records:
    return np.array([(number, 0, 1, 1, 0, 1000, 2000, 0, NO_LIMIT) for number in range(2)], REQUEST)


def _dispatcher(city: City, settings: Settings = DEFAULTS, *, supervised: bool = False) -> Dispatcher:
    """Return one with a vehicle and two waiting requests."""
    flags = {name: getattr(settings, name) for name in ("algorithm", "reposition", "without", "q_network")}
    dispatcher = Dispatcher(city, Settings(**flags), supervised=supervised, explain=True)
    dispatcher.algorithm.begin_warm_up()
    dispatcher.add_vehicle(0, 4, 0)
    dispatcher.add_requests(_requests())
    return dispatcher


def _match(settings: Settings, city: City) -> None:
    if settings.algorithm not in ("sard", "sard-paper"):
        _dispatcher(city, settings).dispatch(0)
        return
    dispatcher = _dispatcher(city, Settings(algorithm="sard-paper", without="graph"))  # the rest has its own parts
    dispatcher.algorithm.match(Batch(0, dispatcher.state, 2))


def _link(city: City) -> None:
    state = _dispatcher(city).state
    advance(state.held, 0, 0)
    expire(state.held, 0)
    link_new_requests(state.held, Sharing(0, 4, 0.0))
    warm_up_helpers(state.held, empty_search(DRIVING_ONLY))
    close_batch(state.held)
    Forecaster(city, DEFAULTS).follow(Batch(0, state, 2))


def _exchange(city: City) -> None:
    state, shared = _dispatcher(city).state, empty_search(DRIVING_ONLY)
    begin_batch(state.held, shared, 0, False)
    exchange(state, shared, 0, Threads(1))


def _supervise(city: City) -> None:
    dispatcher = _dispatcher(city)
    state, prices = dispatcher.state, dispatcher.algorithm.prices
    findings, _ = supervision.inspect(state.fleet, 0, supervision.timeouts(DEFAULTS))
    supervision.hand_over(state.fleet, findings, 0, prices, state.scratch, state.roads.times)
    dispatcher.quote(_requests()[:1], 0)


def _give_reasons(city: City) -> None:
    dispatcher = _dispatcher(city)
    dispatcher.refusal(_requests()[:1], 0)
    dispatcher.is_waiting(2)
    dispatcher.take_changes()


def _plan(city: City) -> None:
    _draft(city).fit(0)


def _draft(city: City) -> Draft:
    routes = _dispatcher(city).bookings.routes
    return Draft(routes, routes.open_of([0]), 0, rides_of(as_bookings(_requests())))


def _follow_shifts(city: City) -> None:
    bookings = _dispatcher(city).bookings
    bookings.routes.open_for(rides_of(as_bookings(_requests()))[0], 0)
    bookings.set_shifts(0, [Shift(0, 10_000, 0)], 0)
    bookings.next_due()
    drive(steady(city.roads.times), 0, 1, 0)
    pickup_due(rides_of(as_bookings(_requests()))[0, PICKUP], bookings.progress.timing)


BOOKING_PARTS: dict[str, Part] = {"planning": _plan, "shifts": _follow_shifts}


def _reposition(city: City) -> None:
    forecaster, batch = Forecaster(city, DEFAULTS), Batch(0, _dispatcher(city).state, 2)
    forecaster.follow(batch)
    forecaster.plan(batch)


def _match_positions(city: City) -> None:
    city.path(0, 1)
    city.travel_time(0, 1)
    dispatcher, nobody = Dispatcher(city, DEFAULTS), np.empty(0, np.int64)
    dispatcher.state.make_room_for_stops(1)
    dispatcher.report_positions(np.zeros(0, PING))
    price_turning_round(dispatcher.state.fleet, nobody, nobody, city.streets, dispatcher.state.roads)
    DriveTimer().samples(dispatcher.state.fleet, np.ones(1), 1, 0)


def _amend(city: City) -> None:
    _report(_dispatcher(city))


def _report(dispatcher: Dispatcher) -> None:
    dispatcher.cancel(0)
    dispatcher.finish_stop(0, _requests()[:1], PICKUP, 0)
    dispatcher.set_travel_times(dispatcher.city)
    dispatcher.report_positions(np.zeros(1, PING))


def _take_every_event(settings: Settings, city: City, *, refines: bool) -> None:
    """Run the real algorithm, which compiles whatever the parts have left out."""
    dispatcher = _dispatcher(city, settings, supervised=True)
    dispatcher.algorithm.refines = refines
    if settings.history:
        dispatcher.algorithm.expect(
            DemandHistory(city, settings, np.zeros(1, np.int64), (np.array([0]), np.array([1])), 1, int)
        )
    dispatcher.cancel(1)
    dispatcher.dispatch(0)
    _report(dispatcher)
    dispatcher.quote(_requests()[:1], 0)
