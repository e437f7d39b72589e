"""`structride replay` and `structride plan` as functions, with data frames in and out."""

import contextlib
import difflib
import io
import os
import re
import tempfile
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import polars as pl
from pydantic import TypeAdapter, ValidationError

from structride.dispatch.plugin.batch import Algorithm
from structride.dispatch.plugin.loading import lending
from structride.errors import InputError
from structride.kernels.arrays import Ints
from structride.roads.traffic import read_hourly_times
from structride.roads.view import Network
from structride.simulation import planning
from structride.simulation.plan_flags import NOT_FOR_PLANS
from structride.simulation.replay import results
from structride.simulation.replay import runner as engine
from structride.simulation.scenario import Scenario
from structride.studies.case import FLAGS, Case

OPTIONS = FLAGS.keys() - {"network", "crs", "road_access", "speed_factor", "from"}
PLAN_OPTIONS = {flag for flag in OPTIONS if flag not in NOT_FOR_PLANS and FLAGS[flag][0] != "disturbances"}


class PandasFrame(Protocol):
    def to_csv(self, *, index: bool) -> str: ...


Rows: TypeAlias = str | os.PathLike[str] | pl.DataFrame | PandasFrame


class Run:
    """What `replay` and `plan` return: the run files of docs/algorithms/replays.md, in memory."""

    def __init__(self, run: engine.Run) -> None:
        self._run = run

    def __repr__(self) -> str:
        return "<Run that served {served:,} of {requests:,} requests>".format(**self.summary)

    @cached_property
    def requests(self) -> pl.DataFrame:
        return results.requests_frame(self._run)

    @cached_property
    def visits(self) -> pl.DataFrame:
        return results.visits_frame(self._run)

    @cached_property
    def summary(self) -> dict[str, Any]:
        return results.summarise(self._run)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write requests.csv, visits.csv and summary.json."""
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
            results.write_run(self._run, Path(folder))
        except OSError as error:
            raise InputError(f"Cannot write to {folder}: {error.strerror or error}.") from error


def replay(
    network: Network,
    trips: Rows,
    *,
    vehicles: int | None = None,
    algorithm: str | Algorithm | type[Algorithm] = "sard",
    fleet: Rows | None = None,
    start: str = "00:00",
    until: str | None = None,
    hourly_times: Rows | None = None,
    **flags: Any,
) -> Run:
    """Dispatch trips offline. `flags` are the command's other flags, like max_wait=240, and `start` is its --from."""
    flags |= {"vehicles": vehicles, "start": start, "until": until}
    with contextlib.ExitStack() as stack:
        flags["algorithm"] = algorithm if isinstance(algorithm, str) else stack.enter_context(lending(algorithm))
        case, scenario, hourly = _load("replay", OPTIONS, network, trips, fleet, hourly_times, flags)
        return Run(engine.replay(scenario, case.settings, disturbances=case.disturbances, hourly_times=hourly))


def plan(
    network: Network,
    trips: Rows,
    *,
    fleet: Rows | None = None,
    vehicles: int | None = None,
    seconds: float | None = None,
    steps: int | None = None,
    start: str = "00:00",
    until: str | None = None,
    hourly_times: Rows | None = None,
    **flags: Any,
) -> Run:
    """Plan bookings that are all known, searching for `seconds` or for `steps`. The rest is as for `replay`."""
    flags |= {"vehicles": vehicles, "start": start, "until": until}
    case, scenario, hourly = _load("plan", PLAN_OPTIONS, network, trips, fleet, hourly_times, flags)
    with _scratch_folder():
        budget = planning.Budget(_typed("seconds", float | None, seconds), _typed("steps", int | None, steps))
        return Run(planning.plan(scenario, case.settings, budget, hourly_times=hourly))


def _load(
    caller: str,
    options: set[str],
    network: Network,
    trips: Rows,
    fleet: Rows | None,
    hourly_times: Rows | None,
    flags: dict[str, Any],
) -> tuple[Case, Scenario, Ints | None]:
    if not isinstance(network, Network):
        raise TypeError(f"Expected the network that load_network returns, not {network!r}.")
    for name in flags.keys() - options - {"start"}:
        hint = "".join(f" Did you mean {near}?" for near in difflib.get_close_matches(name, options, 1))
        raise TypeError(f"{caller}() has no option {name}.{hint}")
    flags["from"] = flags.pop("start")
    with _scratch_folder() as folder:
        for name, rows in (("fleet", fleet), ("hourly_times", hourly_times)):
            flags[name] = None if rows is None else _file(rows, name, folder)
        case = Case(network=network._path, trips=_file(trips, "trips", folder))
        case = case.with_flags({name: _typed(name, FLAGS[name][1].type, value) for name, value in flags.items()})
        scenario = case.load(network._city)
        hourly = read_hourly_times(case.hourly_times, scenario.city.network) if case.hourly_times else None
    return case, scenario, hourly


def _typed(name: str, kind: Any, value: object) -> Any:
    try:
        return TypeAdapter(kind).validate_python(os.fspath(value) if isinstance(value, os.PathLike) else value)
    except ValidationError as error:
        raise InputError(f"{name}={value!r}: {error.errors()[0]['msg']}.") from None


def _file(rows: Rows, name: str, folder: Path) -> Path:
    """Save a frame as a file, so that it is read by the same rules."""
    if isinstance(rows, str | os.PathLike):
        return Path(rows).expanduser()
    try:
        if not isinstance(rows, pl.DataFrame):
            if not hasattr(rows, "to_csv"):
                raise TypeError(f"{name} must be a path, or a polars or pandas DataFrame, not {type(rows).__name__}.")
            named = any(getattr(getattr(rows, "index", None), "names", ()))
            # By way of text, since polars needs pyarrow for most of pandas's types.
            rows = pl.read_csv(io.StringIO(rows.to_csv(index=named)), infer_schema=False)
        rows.write_parquet(path := folder / f"The {name} frame")
    except pl.exceptions.PolarsError as error:
        raise InputError(f"The {name} frame cannot be used: {error}") from error
    return path


@contextlib.contextmanager
def _scratch_folder() -> Iterator[Path]:
    """Errors from within name frames and options as the caller does, not as files and flags."""

    def keyword(flag: re.Match[str]) -> str:
        return "start" if flag[1] == "from" else flag[1].replace("-", "_")

    with tempfile.TemporaryDirectory(prefix="structride-") as folder:
        try:
            yield Path(folder)
        except InputError as error:
            error.args = (re.sub(r"(?<!\S)--([a-z][a-z-]*)", keyword, str(error).replace(folder + os.sep, "")),)
            raise
