"""Runs replays side by side as one Flink job, and gathers each one's visits into a run."""

import functools
import heapq
import json
import os
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from structride.dispatch.planner.terms import as_requests
from structride.errors import InputError, StructRideError
from structride.flink.replay_region import Recipe, events_of
from structride.inputs.trips.records import Source
from structride.roads.traffic import usual_hourly_times
from structride.simulation.bookings import bookings_of
from structride.simulation.replay.runner import NO_ENDING, Run, warm_up_replay
from structride.simulation.replay.visits import VISIT
from structride.simulation.scenario import Scenario
from structride.studies.case import Case


@dataclass(frozen=True)
class Cluster:
    """Where and how the job runs."""

    address: str | None = None  # None starts a mini-cluster
    parallelism: int | None = None
    savepoint: str | None = None
    options: Mapping[str, str] = field(default_factory=dict)


class Replay:
    """One region's, as the program that starts the job sees it."""

    def __init__(self, name: str, case: Case, scenario: Scenario) -> None:
        _require_supported(case, scenario)
        order, self._case, self._scenario = scenario.arrival_order, case, scenario
        self._requests = as_requests(bookings_of(scenario, case.settings, order, scenario.direct[order]))
        self.events = events_of(name, scenario, self._requests, case.settings)
        files = {
            flag: os.path.abspath(path) for flag in ("history", "q_network") if (path := vars(case.settings)[flag])
        }
        settings, clock = case.settings.with_flags(files), Source(midnight=scenario.trips.source.midnight)
        self.recipe = Recipe(case.network.absolute(), case.road_flags(), settings, scenario.start, len(order), clock)
        self.made, self._name = 0, name
        self._batches: dict[int, dict[str, Any]] = {}

    def take(self, batch: dict[str, Any]) -> None:
        if batch["batch"] in self._batches:
            raise StructRideError(
                f"Batch {batch['batch']} of {self._name} came twice. Resume only a job that stopped at its savepoint."
            )
        self._batches[batch["batch"]] = batch | {"visits": np.array(list(map(tuple, batch["visits"])), VISIT)}
        self.made = max(self.made, batch["made"])

    @property
    def is_whole(self) -> bool:
        return "work" in self._batches.get(len(self._batches), ())

    def run(self) -> Run:
        scenario, batches = self._scenario, [self._batches[number + 1] for number in range(len(self._batches))]
        visits = np.concatenate([batch["visits"] for batch in batches])
        ending, deadline = np.full(len(scenario.trips), NO_ENDING), np.zeros_like(scenario.direct)
        for trip, obstacle in (row for batch in batches for row in batch["expired"]):
            ending[trip] = obstacle
        deadline[self._requests["number"]] = self._requests["dropoff_deadline"]
        return Run(
            scenario,
            self._case.settings,
            self._case.disturbances,
            visits[np.argsort(visits["vehicle"], kind="stable")],
            ending,
            scenario.direct,
            deadline,
            batches[-1]["phase_seconds"],
            batches[-1]["work"],
        )


def replay_on_flink(
    regions: Mapping[str, tuple[Case, Scenario]], cluster: Cluster, folder: Path, progress: Callable[[int], None]
) -> dict[str, Run]:
    """The job's events, checkpoints and output are kept in `folder` until it has ended well."""
    from structride.flink.job import run_job

    replays = {name: Replay(name, *each) for name, each in regions.items()}
    folder, read = folder.absolute(), set[Path]()
    _write_events(replays, folder, resuming=bool(cluster.savepoint))
    for case, scenario in regions.values() if cluster.address is None else ():
        warm_up_replay(scenario.city, case.settings)

    def read_output() -> None:
        for part in set(folder.glob("output/*/part-*")) - read:  # a part that is not committed begins with a dot
            read.add(part)
            for batch in map(json.loads, part.read_text().splitlines()):
                replays[batch["region"]].take(batch)
        progress(sum(replay.made for replay in replays.values()))

    openers = {name: functools.partial(replay.recipe.open, name) for name, replay in replays.items()}
    run_job(cluster, folder, openers, read_output)
    read_output()
    if not all(replay.is_whole for replay in replays.values()):
        raise StructRideError(
            "The job stopped before the replay's end. If it took a savepoint, run this command again with "
            f"--savepoint. If not, check that every machine shares {folder}."
        )
    runs = {name: replay.run() for name, replay in replays.items()}
    shutil.rmtree(folder, ignore_errors=True)
    return runs


def _write_events(replays: Mapping[str, Replay], folder: Path, *, resuming: bool) -> None:
    """They are in order of time, so that none is late."""
    merged = heapq.merge(*(replay.events for replay in replays.values()), key=lambda event: event[0])
    texts = {
        "events.jsonl": "".join(f"{text}\n" for _, text in merged),
        "regions.txt": repr({name: replay.recipe for name, replay in replays.items()}),
    }
    if not resuming:
        if folder.exists() and any(folder.iterdir()) and not (folder / "regions.txt").exists():
            raise InputError(f"The job needs the folder {folder}, which has other files. Choose another --out.")
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
    for name, text in sorted(texts.items(), reverse=True):
        if not resuming:
            (folder / name).write_text(text)
        elif not (folder / name).exists() or (folder / name).read_text() != text:
            raise InputError("--savepoint needs the same --out, files and flags as the replay that it was taken from.")


def _require_supported(case: Case, scenario: Scenario) -> None:
    causes = {
        "rides booked ahead or shifts": scenario.has_bookings,
        "disturbances such as --travel-noise": bool(case.disturbances),
        "--hourly-times": case.hourly_times is not None,
        "roads that close at some hours": usual_hourly_times(scenario.city.network) is not None,
    }
    for cause in filter(causes.get, causes):
        raise InputError(f"--engine flink cannot replay {cause}. Leave out --engine for this run.")
