"""The names and words that the columns of fleet files go by."""

from collections.abc import Mapping
from functools import partial
from itertools import product

from structride.inputs.columns import patterns as p
from structride.inputs.columns.given import parse_columns
from structride.tables import Wanted
from structride.tables.columns import Taken
from structride.tables.headings import Column, Rule

VEHICLE = "vehicle veh bus van car cab taxi minibus shuttle unit fleet fahrzeug"
DEPOT = "depot garage base home yard start starting initial current"
SHIFT = "shift duty work working service available availability operating run driver roster"
BREAK = "break lunch meal"
STARTS, ENDS = "start starts begin begins from on", "end ends finish to until off"
ROOM = f"{p.NUMBER_OF} {VEHICLE} capacity cap max maximum spaces space places positions slots"
LENGTH = f"time duration length {p.SECONDS} {p.LONGER}"
SHIFT_TIMES = "shift_start", "shift_end", "break_earliest", "break_latest", "break_end"
OPTIONAL = "capacity", "wheelchairs", "luggage", *SHIFT_TIMES, "date", "days", "max_shift_seconds", "break_seconds"
NAMES = "id", "lat", "lon", "depot", *OPTIONAL, "status"


def _are_times(column: Column) -> bool:
    return p.has_times(column) or p.has_clock_numbers(column)


RULES = [
    # Any id will do, so these never tie.
    *(
        Rule("id", [noun, *kind], rank=rank)
        for rank, (kind, noun) in enumerate(
            product([["id"], [], ["number"], ["no"], ["name"], ["code"]], VEHICLE.split()), 1
        )
    ),
    *(
        Rule("id", [word], f"{VEHICLE} number no license licence", rank)
        for rank, word in enumerate(("callsign", "name", "registration", "reg", "plate"), 100)
    ),
    *(
        Rule(axis, [words], f"{DEPOT} {VEHICLE} {p.PLACE}", 1)
        for axis, words in (("lat", p.LATITUDE), ("lon", p.LONGITUDE))
    ),
    Rule("depot", [DEPOT], f"{p.PLACE} {VEHICLE} {p.LATITUDE} {p.LONGITUDE}", 1, lambda column: not _are_times(column)),
    Rule("depot", ["location position coordinates address"], f"{VEHICLE} {p.LATITUDE} {p.LONGITUDE}", 2),
    Rule("capacity", ["seats seat seating seated"], f"{ROOM} passenger ambulatory amb"),
    Rule("capacity", ["capacity cap"], f"{ROOM} passenger passengers pax ambulatory amb", 1, p.has_numbers),
    Rule("capacity", ["passengers pax"], f"{ROOM} passenger ambulatory amb", 2, p.has_numbers),
    Rule("capacity", ["max maximum", "occupancy occupants riders persons people"], ROOM, 2, p.has_numbers),
    Rule("wheelchairs", [p.WHEELCHAIR], f"{ROOM} s seats securements bays"),
    Rule("wheelchairs", [p.WHEELCHAIR, "accessible access"], "is", 2, p.has_counts),
    Rule("luggage", [p.LUGGAGE], f"{ROOM} pieces", holds=p.has_counts),
    *(
        rule
        for name, words, pull, clock in (("shift_start", STARTS, "out", "in"), ("shift_end", ENDS, "in", "out"))
        for rule in (
            Rule(name, [SHIFT, words], f"{p.MOMENT} s seconds", holds=lambda c: not p.has_dates(c) or p.has_times(c)),
            Rule(name, [words, p.MOMENT], "s seconds", 2),
            Rule(name, [words], "", 2, _are_times),
            Rule(name, ["sign clock log check book", f"{words} {clock}"], p.MOMENT, 2, _are_times),
            Rule(name, ["pull", pull], p.MOMENT, 2),
        )
    ),
    Rule("shift_start", [f"{SHIFT} hours"], "time times", 3, p.has_ranges),
    Rule("break_earliest", [BREAK, f"{STARTS} earliest"], p.MOMENT),
    Rule("break_earliest", [BREAK], p.MOMENT, 2, p.has_ranges),
    Rule("break_latest", [BREAK, "latest"], f"{p.MOMENT} start"),
    Rule("break_end", [BREAK, ENDS], p.MOMENT),
    Rule(
        "break_seconds",
        [BREAK, LENGTH],
        "",
        holds=lambda c: p.has_lengths_of_time(c) and not c.mostly(r"(1\d|0?[5-9]):.*"),
    ),
    Rule("max_shift_seconds", ["max maximum longest"], f"{SHIFT} {LENGTH}", holds=p.has_lengths_of_time),
    Rule("date", [p.DATE], SHIFT, holds=p.has_dates),
    Rule(
        "days",
        ["day days weekday weekdays"],
        f"{SHIFT} week",
        holds=lambda c: c.mostly(rf"({p.WEEKDAY}|daily|week|every).*"),
    ),
]
STATUS_RULES = [Rule("status", ["status"], VEHICLE), Rule("status", ["active"], f"{VEHICLE} is", 2, p.has_counts)]


def wanted_columns(text: str | None, sheet: str | None, *, status: bool = False) -> Wanted:
    given = parse_columns(text, "--fleet-columns", NAMES, "capacity=Seats")
    layouts = [dict[str, list[str]](id=[], lat=[], lon=[]), dict[str, list[str]](id=[], depot=[])]
    return Wanted(
        layouts[bool(given.get("depot")) :],
        {name: [] for name in (*OPTIONAL, *["status"] * (status or "status" in given))},
        given,
        "--fleet-columns",
        [*RULES, *STATUS_RULES],
        settle=partial(_settle, given),
        sheet=sheet,
        sheet_flag="--fleet-sheet",
        usual_sheets=("fleet", "vehicles"),
    )


def _settle(given: Mapping[str, str], found: Taken) -> Taken:
    taken = dict(found)
    for first, last in (("shift_start", "shift_end"), ("break_earliest", "break_end")):
        if first in taken and p.has_ranges(taken[first]):
            taken.setdefault(last, taken[first])
    if not taken.keys() >= {"shift_start", "shift_end"}:  # then the file has no shifts
        for name in {*SHIFT_TIMES, "max_shift_seconds", "break_seconds"} - given.keys():
            taken.pop(name, None)
    if "shift_start" not in taken:
        for name in ("date", "days"):
            taken.pop(name, None)
    return taken
