"""Flags that several commands share."""

import functools
import inspect
from collections.abc import Callable, Collection
from dataclasses import fields
from typing import Annotated, Any

import typer

from structride.dispatch.settings import ALGORITHMS, PARTS, PROFILES, Settings
from structride.inputs.trip_options import TripOptions
from structride.simulation.disturbances import Disturbances

Command = Callable[..., None]

NETWORK_HELP = (
    "An OpenStreetMap, GraphML, MATSim or SUMO file, or a folder: GMNS, FleetPy's, or nodes.csv and edges.csv."
)
ROAD_ACCESS_HELP = "Let the fleet use an OpenStreetMap network's roads for taxis or buses: taxi, bus or taxi,bus."
SPEED_FACTOR_HELP = "Multiplies the network's own speeds. 0.8 makes every drive take a quarter longer."
CRS_HELP = "The coordinate system of a projected network that names none, such as EPSG:25833."
HOURLY_HELP = "A CSV file of source,target,h00…h23: each edge's seconds by hour of day."
HELP = {
    "profile": "Defaults for a kind of service: city for many cars, or town for a few buses. Flags override it.",
    "algorithm": f"One of: {', '.join(ALGORITHMS)}. Or your own, as my_module:MyClass.",
    "batch_seconds": "Time between batches, Δ.",
    "capacity": "Seats in each simulated vehicle, and in one that registers without a number. Else the fleet's, or 4.",
    "deadline_factor": "A ride must end within this many times its direct time, plus the slack.",
    "deadline_slack": "Seconds added to every drop-off deadline.",
    "max_wait": "The longest wait for a pickup, in seconds. Short rides get less, since they must also meet their "
    "drop-off deadline: by default, half their direct time. --deadline-slack gives them more.",
    "full_wait": "Give every ride all of --max-wait. The deadline factor and slack then limit only the time aboard.",
    "refuse_early": "Refuse a ride in its first batch if no vehicle could make it, in place of at its deadline.",
    "search_steps": "Steps of the planner's search that `sard` may spend in a batch on placing requests, and again on "
    "saving driving. A town gets 500, and so do up to 100 vehicles with shifts. Others get 0, which turns it off.",
    "penalty": "In the unified cost, an unserved request counts this many times its direct time.",
    "dwell": "Seconds that each party takes to board, and again to leave.",
    "halt_seconds": "Seconds that a vehicle takes to pull in and out. Stops in a row at one place pay them once.",
    "wheelchair_dwell": "Seconds that each wheelchair adds to each of its two stops.",
    "angle": "Angle pruning's δ in degrees. 360 turns it off.",
    "seed": "Seeds all that is random.",
    "threads": "Threads that share a large batch of sard or sard-paper. Else one a core, up to 8.",
    "reposition": "Send idle vehicles toward demand. On for sard and darm-dprs unless given.",
    "without": f"Parts of SARD to switch off, with commas between: {', '.join(PARTS)}.",
    "history": "A trip file of earlier days like this one, from which sard foresees the demand.",
    "q_network": "Weights for darm-dprs from `structride train`, in place of those that it comes with.",
    "safety_margin": "Plan each drop-off this many seconds before its deadline, where the ride has the slack.",
    "on_time": "Widen the safety margin until it covers the measured error of this share of drop-offs, such as 0.95.",
    "parcel_deadline_factor": "The deadline factor for parcels sent alone.",
    "booking_lead": "A ride booked ahead is dispatched this many seconds before its pickup.",
    "no_show_grace": "Seconds that a vehicle waits at a pickup. 0 leaves it to the driver.",
    "silent_seconds": "A vehicle with stops that has not reported for this long gets no new riders. 0 turns it off.",
    "parked_silent_seconds": "The same for a vehicle with no stops. Set it if yours ping while parked.",
    "release_seconds": "After this long with no report, a vehicle's waiting riders are taken away. 0 turns it off.",
    "operator_rate": "Calls a second with the operator's key.",
    "token_rate": "Calls a second for each vehicle or request that has a token, and messages a second on each socket.",
    "public_rate": "Calls a second from each address with no valid credential.",
    "max_sockets": "Websockets that this process holds.",
    "max_backlog": "Refuse new requests while this many in the region are due and have no vehicle.",
    "max_bookings": "Refuse new bookings ahead while this many requests in the region are pending.",
    "keep_alive_seconds": "Keep an idle HTTP connection open this long. Make it longer than your proxy does.",
    "retention_seconds": "Delete a request this long after it ended. Else a day, or a year with --profile town.",
    "vehicle_retention_seconds": "Remove a vehicle that has been off duty this long.",
    "travel_noise": "Standard deviation of each leg's time, as a share of it, such as 0.2.",
    "gps_noise": "Typical error of a ping, in metres.",
    "cancel_rate": "Share of requests whose rider tries to cancel, within a minute of asking.",
    "no_show_rate": "Share of requests whose rider is not at the pickup.",
    "dropout_rate": "Share of vehicles that drop out during the run. Half go offline, and half break down.",
    "day": "Take this day's trips, such as 2016-03-22. Without it, the whole file.",
    "zones": "The zones that the trips name, as GeoJSON or a shapefile, zipped or not.",
    "stops": "Named stops: a table of name, lat and lon, or a GTFS feed or its stops.txt.",
    "sheet": "Which sheet of a workbook has the trips, by name or number. Or which file of a zip archive.",
    "columns": "Headings that are not recognised, or positions from 1, such as request_time=Booked,riders=5.",
    "fleet_sheet": "The same as --sheet, for the fleet file.",
    "fleet_columns": "The same as --columns, for the fleet file, such as capacity=Size.",
    "date_format": "How dates are written, such as %d/%m/%Y or '%d/%m/%Y %H.%M'.",
    "timezone": "The city's, such as America/New_York: for times in UTC, and days on which clocks change.",
    "scale": "Multiply the demand: 0.1 draws a tenth of the trips, and 2 adds a copy of each.",
    "spread": "Move each trip later by up to this many seconds, where a file rounds its times.",
}


def variable(flag: str, help: str, *names: str, **more: Any) -> Any:
    """Declare a flag that can also be set by its STRUCTRIDE_* variable."""
    return typer.Option(*names, help=help, envvar=f"STRUCTRIDE_{flag.upper()}", **more)


def with_dispatch_flags(*, variables: bool, omit: Collection[str] = ()) -> Callable[[Command], Command]:
    return _with_flags("settings", Settings, "Dispatch", variables=variables, omit=omit)


def with_disturbance_flags(command: Command) -> Command:
    return _with_flags("disturbances", Disturbances, "Disturbances", variables=False)(command)


def with_trip_flags(command: Command) -> Command:
    return _with_flags("reading", TripOptions, "Reading files", variables=False)(command)


def with_service_flags(parameter: str, group: Any) -> Callable[[Command], Command]:
    return _with_flags(parameter, group, group.__name__, variables=True)


def _with_flags(
    parameter: str, group: Any, panel: str, *, variables: bool, omit: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Give a command a flag for each field of a dataclass, in place of the parameter that takes it."""
    offered = [field for field in fields(group) if field.name not in omit]

    def decorate(command: Command) -> Command:
        declared = inspect.signature(command).parameters

        @functools.wraps(command)
        def run(context: typer.Context, **flags: Any) -> None:
            values = {field.name: flags.pop(field.name) for field in offered}
            flags[parameter] = group(**{name: value for name, value in values.items() if _is_given(context, name)})
            command(**flags, **({"context": context} if "context" in declared else {}))

        parameters = [inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=typer.Context)]
        parameters += [each for each in declared.values() if each.name not in (parameter, "context")]
        for field in offered:
            declare = functools.partial(variable, field.name) if variables else typer.Option
            flag = Annotated[field.type, declare(help=_help(field.name), rich_help_panel=panel)]  # type: ignore[name-defined]
            parameters.append(
                inspect.Parameter(field.name, inspect.Parameter.KEYWORD_ONLY, default=field.default, annotation=flag)
            )
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def _is_given(context: typer.Context, name: str) -> bool:
    """Tell a flag or variable that repeats the default, and so overrides a profile, from one that was left out."""
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"


def _help(flag: str) -> str:
    text = HELP[flag]
    for profile, values in PROFILES.items():
        if (value := values.get(flag)) is not None:
            text += f" With --profile {profile}: {('off', 'on')[value] if isinstance(value, bool) else value}."
    return text
