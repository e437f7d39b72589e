"""A replay's figures and run files. Every figure of service derives from the visits."""

import contextlib
import json
import resource
import sys
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from structride.dispatch.advice import advise
from structride.dispatch.state.stops import DROPOFF, PICKUP
from structride.dispatch.windows import NOT_GIVEN
from structride.kernels.arrays import Flags, Floats, Ints
from structride.simulation.bookings import bookings_of
from structride.simulation.figures import ON_TIME_WITHIN_SECONDS, spread
from structride.simulation.replay.runner import CANCELLED, ENDINGS, NO_ENDING, NO_SHOW, Run
from structride.simulation.replay.visits import START, STRANDED, VISIT_ACTIONS
from structride.tables.writing import write_csv
from structride.units import TICKS_PER_SECOND

RUN_FORMAT = 1


def summarise(run: Run) -> dict[str, Any]:
    scenario, visits = run.scenario, run.visits
    picked_up, dropped_off = _stop_times(run, PICKUP), _stop_times(run, DROPOFF)
    served = ~np.isnan(dropped_off)
    wanted, direct = wanted_at(run), run.direct / TICKS_PER_SECOND
    late = np.maximum(dropped_off - run.deadline / TICKS_PER_SECOND, 0)[served]
    legs = scenario.city.travel_times(visits["node"][:-1], visits["node"][1:])
    driving = int(legs[visits["action"][1:] != START].sum()) / TICKS_PER_SECOND
    riders, requests = scenario.trips.riders, int(scenario.usable.sum())
    ended: dict[str, dict[str, int]] = {status: {} for status, _ in ENDINGS}
    for ending, count in zip(*np.unique(run.ending[run.ending != NO_ENDING], return_counts=True), strict=True):
        ended[ENDINGS[ending][0]][ENDINGS[ending][1]] = int(count)
    failed = ~served & ~np.isin(run.ending, [CANCELLED, NO_SHOW])  # the rider's own doing costs no penalty
    return {
        "format": RUN_FORMAT,
        "requests": requests,
        "served": int(served.sum()),
        "service_rate": int(served.sum()) / requests,
        "driving_seconds": driving,
        "unified_cost": round(driving + run.settings.penalty * float(direct[failed].sum()), 1),
        "run_seconds": round(sum(run.phase_seconds.values()), 4),
        "wait_seconds": spread((picked_up - wanted)[served], 50, 95),
        "delay_seconds": spread((dropped_off - wanted - direct)[served], 50, 95),
        "shared_rate": int(riders[_shared(run) & served].sum()) / max(int(riders[served].sum()), 1),
        "lateness_seconds": spread(late, 95, 99, 100),
        "on_time_rate": int((late <= ON_TIME_WITHIN_SECONDS).sum()) / max(len(late), 1),
        **_confirmations(run, picked_up, served),
        **ended,
        "advice": _advice(run),
        "skipped": scenario.skipped_counts(),
        "phase_seconds": {phase: round(seconds, 4) for phase, seconds in run.phase_seconds.items()},
        **run.work,
        "peak_memory_mb": _peak_memory_mb(),
        "settings": {**asdict(run.settings), "reposition": run.settings.repositions, "vehicles": len(scenario.fleet)},
        "disturbances": asdict(run.disturbances),
        **scenario.files_summary(),
    }


def write_run(run: Run, folder: Path) -> dict[str, Any]:
    """Write the run files, and return the summary."""
    write_csv(requests_frame(run), folder / "requests.csv")
    write_csv(visits_frame(run), folder / "visits.csv")
    summary = summarise(run)
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n")
    return summary


def requests_frame(run: Run) -> pl.DataFrame:
    scenario = run.scenario
    reason = _named([reason for _, reason in ENDINGS], run.ending)
    for cause, rows in scenario.skipped.items():
        reason = reason.set(pl.Series(rows), cause)
    dropped_off = _stop_times(run, DROPOFF)
    if (scenario.usable != (np.isfinite(dropped_off).astype(int) + (run.ending != NO_ENDING))).any():
        raise RuntimeError("A request did not end in exactly one way.")
    status = np.select([~scenario.usable, run.ending == NO_ENDING], [0, 1], 2 + run.ending)
    return pl.DataFrame(
        {
            "request_id": np.arange(len(status)),
            "requested_at": scenario.time / TICKS_PER_SECOND,
            "origin": _named(scenario.city.network.file_ids, scenario.origin),
            "destination": _named(scenario.city.network.file_ids, scenario.destination),
            "riders": scenario.trips.riders,
            "status": _named(["skipped", "completed", *(status for status, _ in ENDINGS)], status),
            "reason": reason,
            "direct_seconds": np.where(scenario.usable, run.direct / TICKS_PER_SECOND, np.nan),
            "dropoff_deadline": np.where(scenario.usable, run.deadline / TICKS_PER_SECOND, np.nan),
            "picked_up_at": _stop_times(run, PICKUP),
            "dropped_off_at": dropped_off,
            **_booking_columns(run),
        },
        nan_to_null=True,
    )


def visits_frame(run: Run) -> pl.DataFrame:
    visits = run.visits
    return pl.DataFrame(
        {
            "vehicle_id": _named(run.scenario.fleet.ids, visits["vehicle"]),
            "time": visits["time"] / TICKS_PER_SECOND,
            "node": _named(run.scenario.city.network.file_ids, visits["node"]),
            "action": _named(list(VISIT_ACTIONS), visits["action"]),
            "request_id": pl.Series(visits["request"].copy()).replace(-1, None),
        }
    )


def wanted_at(run: Run) -> Floats:
    """Return each trip's earliest pickup, from which its wait counts."""
    return (run.scenario.time if run.bookings is None else run.bookings["earliest"]) / TICKS_PER_SECOND


def _confirmations(run: Run, picked_up: Floats, served: Flags) -> dict[str, int]:
    if run.bookings is None or run.confirmed_at is None:
        return {}
    confirmed = run.confirmed_at != NOT_GIVEN
    in_window = picked_up <= run.bookings["pickup_deadline"] / TICKS_PER_SECOND
    return {
        "confirmed": int(confirmed.sum()),
        "confirmed_served": int((confirmed & served).sum()),
        "confirmed_in_window": int((confirmed & in_window).sum()),
    }


def _advice(run: Run) -> dict[str, Any] | None:
    refused = np.flatnonzero((run.ending != NO_ENDING) & (run.ending < CANCELLED))
    rows = bookings_of(run.scenario, run.settings, refused, run.direct[refused])
    advice = advise(run.settings, run.ending[refused], rows["pickup_deadline"] - rows["earliest"], run.direct[refused])
    return advice._asdict() if advice else None


def _booking_columns(run: Run) -> dict[str, Any]:
    if run.bookings is None or run.confirmed_at is None:
        return {}
    usable, ids = run.scenario.usable, run.scenario.trips.id
    return {
        "pickup_earliest": np.where(usable, wanted_at(run), np.nan),
        "pickup_deadline": np.where(usable, run.bookings["pickup_deadline"] / TICKS_PER_SECOND, np.nan),
        "confirmed_at": np.where(run.confirmed_at == NOT_GIVEN, np.nan, run.confirmed_at / TICKS_PER_SECOND),
        **({} if ids is None else {"trip_id": ids.tolist()}),
    }


def _named(names: list[str], numbers: Ints) -> pl.Series:
    """Look numbers up in a list, in which −1 finds nothing."""
    return pl.Series([None, *names], dtype=pl.String).gather(numbers + 1)


def _stop_times(run: Run, action: int) -> Floats:
    stops = run.visits[run.visits["action"] == action]
    seconds = np.full(len(run.scenario.trips), np.nan)
    seconds[stops["request"]] = stops["time"] / TICKS_PER_SECOND
    return seconds


def _shared(run: Run) -> Flags:
    """Mark the trips that rode some way with another party aboard."""
    stops = run.visits[run.visits["action"] <= STRANDED]
    boards = stops["action"] == PICKUP
    parties = np.cumsum(np.where(boards, 1, -1))
    shared_legs = np.concatenate(([0], np.cumsum((parties[:-1] > 1) & (np.diff(stops["node"]) != 0))))[: len(stops)]
    during = np.zeros(len(run.scenario.trips), np.int64)
    during[stops["request"][~boards]] = shared_legs[~boards]
    during[stops["request"][boards]] -= shared_legs[boards]
    return during > 0


def _peak_memory_mb() -> int:
    with contextlib.suppress(OSError, IndexError):  # on Linux, getrusage also counts what the parent process held
        return round(int(Path("/proc/self/status").read_bytes().split(b"VmHWM:")[1].split()[0]) * 1024 / 1e6)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak * (1 if sys.platform == "darwin" else 1024) / 1e6)
