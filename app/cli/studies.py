"""`structride compare`, `structride sweep` and `structride size`."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from structride.app.cli.case_flags import make_folder, with_case_flags
from structride.app.cli.options import NETWORK_HELP
from structride.dispatch.settings import ALGORITHMS, require_between
from structride.errors import InputError, StructRideError

if TYPE_CHECKING:
    from structride.studies.case import Case
    from structride.studies.cluster.connection import Cluster
    from structride.studies.findings import Findings
    from structride.studies.plan import Plan
    from structride.studies.runner import StudyRunner

Out = Annotated[Path, typer.Option(help="The folder for the results. The runs that it holds already are not repeated.")]
Seeds = Annotated[int, typer.Option(help="Repeat each run with this many seeds, counting up from --seed.")]
Jobs = Annotated[
    int | None,
    typer.Option(help="How many runs at a time. Without it, one for each core, or each thread of a cluster."),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Make the runs on this Dask cluster, such as tcp://10.0.0.5:8786.")
]


@with_case_flags(omit=["algorithm", "reposition"])
def compare(
    *,
    out: Out,
    algorithms: Annotated[str, typer.Option(help="With commas between.")] = ", ".join(ALGORITHMS),
    reposition: Annotated[bool | None, typer.Option(help="Run only with, or only without. Else both.")] = None,
    seeds: Seeds = 1,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    case: "Case",
) -> None:
    """Replay one scenario with several algorithms, with and without repositioning."""
    from structride.reports.page import counted
    from structride.studies.plan import Plan

    ways = (False, True) if reposition is None else (reposition,)
    plan = Plan(case, algorithms.replace(",", " ").split(), ways, seeds)
    _study(f"Algorithms compared, {counted(case.fleet_size(), 'vehicle')}", plan, out, jobs, scheduler)


def sweep(
    scenario: Annotated[Path, typer.Argument(help='A TOML file of flags and what to vary, or "paper" for its grid.')],
    *,
    out: Out,
    network: Annotated[Path | None, typer.Option(help=f"In place of the scenario's. {NETWORK_HELP}")] = None,
    trips: Annotated[Path | None, typer.Option(help="In place of the scenario's.")] = None,
    fleet: Annotated[Path | None, typer.Option(help="In place of the scenario's.")] = None,
    vehicles: Annotated[int | None, typer.Option(help="In place of the scenario's.")] = None,
    changes: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Change a setting, as in seeds=3 or vary.penalty=2,5."),
    ] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Vary a scenario's settings one at a time, for several algorithms."""
    from structride.studies.scenarios import read_override, read_plan

    given = {"network": network, "trips": trips, "fleet": fleet, "vehicles": vehicles}
    overrides = dict(map(read_override, changes or [])) | {flag: v for flag, v in given.items() if v is not None}
    _study(f"Sweep: {scenario.stem}", read_plan(scenario, overrides), out, jobs, scheduler)


@with_case_flags(omit=["vehicles"])
def size(
    *,
    service_rate: Annotated[float, typer.Option(help="The share of requests to serve, such as 0.95.")],
    out: Out,
    step: Annotated[int, typer.Option(help="Find the fleet to within this many vehicles.")] = 1,
    max_vehicles: Annotated[int | None, typer.Option(help="Give up at a fleet of this size.")] = None,
    seeds: Seeds = 1,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    case: "Case",
) -> None:
    """Find the smallest fleet that reaches a service rate. Exits with 1 if none does."""
    from structride.studies.plan import Plan
    from structride.studies.sizing import size_fleet

    require_between("service_rate", service_rate, 0.001, 1)
    plan = Plan(case.with_flags({"vehicles": 1}), [case.settings.algorithm], [case.settings.reposition], seeds)
    with _study_runner(out, jobs, scheduler) as runner:
        sizing = size_fleet(plan, runner, service_rate, step=step, most=max_vehicles)
    _conclude(sizing.verdict, sizing.plan, sizing.findings, runner, out)
    print(f"{sizing.verdict}.")
    if sizing.vehicles is None:
        print("Try a larger --max-vehicles or --fleet, or a looser promise: --deadline-slack, --max-wait.")
        raise typer.Exit(1)


def _study(title: str, plan: "Plan", out: Path, jobs: int | None, scheduler: str | None) -> None:
    with _study_runner(out, jobs, scheduler) as runner:
        findings = plan.run(runner)
    _conclude(title, plan, findings, runner, out)


@contextmanager
def _study_runner(out: Path, jobs: int | None, scheduler: str | None) -> Iterator["StudyRunner"]:
    from structride.app.cli import display
    from structride.studies.runner import StudyRunner

    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {jobs}.")
    make_folder(out)
    try:
        with _cluster(scheduler) as cluster, display.study_progress() as progress:
            yield StudyRunner(out, jobs=jobs, progress=progress, cluster=cluster)
    except KeyboardInterrupt:
        typer.echo("Interrupted. The finished runs are kept, and the same command goes on from them.", err=True)
        raise typer.Exit(130) from None


def _cluster(scheduler: str | None) -> AbstractContextManager["Cluster | None"]:
    if scheduler is None:
        return nullcontext()
    from structride.studies.cluster.connection import connect

    return connect(scheduler)


def _conclude(title: str, plan: "Plan", findings: "Findings", runner: "StudyRunner", out: Path) -> None:
    from structride.app.cli import display
    from structride.studies.report import write_study

    if findings.runs:
        write_study(out, title, plan, findings, runner.failures)
        for varied in findings.varied():
            display.show_table(*findings.table(varied, ("service_rate", "unified_cost", "cpu_seconds")))
        reused = f"Runs found in {out} and not repeated: {runner.reused:,}. " * bool(runner.reused)
        print(f"{reused}The report is {out / 'report.html'}")
    if runner.failures:
        raise StructRideError(runner.why_failed())
