"""Decides which of a trip file's dates and times is the call, and which the ride."""

from collections.abc import Mapping

from structride.inputs.columns import patterns as p
from structride.inputs.times.day_times import PLACEHOLDER, PLACEHOLDER_BESIDE_A_DATE
from structride.tables.columns import Taken
from structride.tables.headings import Column, Rule, plain

CALL, PICKUP = "request_time", "pickup_at"
WINDOWS = "pickup_earliest", "pickup_latest", "dropoff_latest", "dropoff_earliest"
# An appointment is `arrive_by` in a row with no pickup time, and `dropoff_latest` in a row with one.
TIMES = CALL, PICKUP, "arrive_by", *WINDOWS, "appointment", "any_time"
DATES = "request_date", "pickup_date"

ASKED = "request requested rq req"
BOOKED = (
    "booking booked created creation order ordered call called reservation reserved entered submitted received "
    "placed made"
)
BOARDS = "pickup pu collection collect abhol"
LEAVES = "start started departure depart departs leave"
RIDE = "ride trip service journey travel transport"
PLANNED = "scheduled sched sch planned promised negotiated agreed confirmed booked"
WISHED = "requested desired preferred wanted required"
ARRIVES = "dropoff do arrival arrive delivery"
WHEN = f"{p.MOMENT} date seconds s utc"
FIRST, LAST = "earliest early", "latest late"


def _on_the_clock(column: Column) -> bool:
    """A "Trip time" may also be how long the trip took, and "Confirmed at" is not the time that was confirmed."""
    is_an_event = column.has_word("confirmed agreed negotiated promised") and column.has_word("at timestamp ts")
    return p.has_times(column) and not column.mostly(r"0?[0-2]:\d\d(:\d\d)?") and not is_an_event


def _is_a_wanted_time(column: Column) -> bool:
    """A "Time required" may also be how long something takes."""
    return _on_the_clock(column) or p.has_clock_numbers(column)


def _only_dates(column: Column) -> bool:
    return not p.has_times(column) and (p.has_dates(column) or (column.has_word("date") and bool(column.values)))


def _no_dates(column: Column) -> bool:
    return not (p.has_dates(column) and not p.has_times(column))


def _moment(name: str, events: list[str], may: str, rank: int) -> list[Rule]:
    """A heading with no word for a time needs cells that are times."""
    return [
        Rule(name, [*events, f"{p.MOMENT} seconds"], f"{may} {WHEN}", rank, _no_dates),
        Rule(name, events, f"{may} on for by", rank, lambda column: p.has_times(column) or p.has_ranges(column)),
        Rule(name, [*events, "date"], may, rank + 10, p.has_times),
    ]


def _dates(name: str, events: list[str], may: str, rank: int) -> list[Rule]:
    return [
        Rule(name, [*events, p.DATE], may, rank, _only_dates),
        Rule(name, events or [p.DATE], f"{may} on at for", rank, lambda c: p.has_dates(c) and not p.has_times(c)),
        Rule(name, [*events, p.DATE], may, rank + 30, p.has_dates),
    ]


TIME_RULES = [
    *_moment(CALL, ["request rq req"], RIDE, 1),
    Rule(CALL, ["requested", "at on timestamp ts seconds"], "", 1, _no_dates),
    *_moment(CALL, [BOOKED], f"{RIDE} request when", 2),
    # Beside another time of the call, "Requested time" is that of the ride.
    *_moment(CALL, ["requested"], "", 4),
    *_moment(PICKUP, ["requested"], "", 5),
    *_moment(PICKUP, [WISHED, f"{BOARDS} {LEAVES}"], RIDE, 1),
    Rule(PICKUP, ["desired preferred wanted required needed", p.MOMENT], WHEN, 4, _is_a_wanted_time),
    Rule(PICKUP, [FIRST, f"{BOARDS} {LEAVES}"], WHEN, 1),
    *_moment(PICKUP, [BOARDS], f"{RIDE} {PLANNED} tpep lpep", 2),
    *_moment(PICKUP, [LEAVES], f"{RIDE} {PLANNED}", 3),
    Rule(PICKUP, [f"{RIDE} {PLANNED} desired preferred", f"{p.MOMENT} for"], WHEN, 5, _on_the_clock),
    Rule(PICKUP, [f"{RIDE} scheduled", "date"], "", 15, p.has_times),
    Rule(PICKUP, ["window"], f"{BOARDS} time", 3, p.has_ranges),
    Rule("pickup_earliest", ["window", f"start from open opens begin {FIRST}"], f"{BOARDS} {WHEN}"),
    Rule("pickup_earliest", [BOARDS, "after"], WHEN),
    Rule("pickup_latest", ["window", f"end to until close closes {LAST}"], f"{BOARDS} {WHEN}"),
    Rule("pickup_latest", [f"{LAST} before", f"{BOARDS} {LEAVES}"], WHEN),
    Rule("dropoff_earliest", [FIRST, ARRIVES], WHEN),
    Rule("dropoff_latest", [LAST, ARRIVES], WHEN),
    *_moment("appointment", ["appointment appt"], "", 1),
    *_moment("appointment", [f"{WISHED} by", ARRIVES], "must", 1),
    Rule("any_time", ["datetime"], WHEN),
    Rule("any_time", ["date", "time"]),
    Rule("any_time", ["time timestamp zeit uhrzeit hora heure tijd ora"], "s seconds utc day", 2),
    Rule("any_time", ["when"], "", 3, p.has_times),
    Rule("any_time", [f"{RIDE} {PLANNED}", "time"], "", 6),
    Rule("any_time", ["actual", BOARDS], WHEN, 7),
    Rule("any_time", [p.DATE], "", 16, p.has_times),
    # These may also be the ends, or other things, and so come last.
    *(
        Rule("any_time", [word], "", rank)
        for rank, word in enumerate(("requested", "departure", "depart", "seconds", "ts", "t"), 999)
    ),
    *_dates("request_date", [f"request rq req {BOOKED}"], "", 1),
    *_dates(
        "pickup_date", [f"{BOARDS} {LEAVES} {RIDE} run schedule scheduled appointment appt"], f"{PLANNED} {WISHED}", 1
    ),
    *_dates("pickup_date", [f"{WISHED} needed"], "", 2),
    *_dates("request_date", ["requested"], "", 3),
    *_dates("pickup_date", [], "", 2),
    *_dates("request_date", [], "", 4),
]


def settle_times(given: Mapping[str, str], taken: Taken) -> Taken:
    """Leave the time of the call, those of the ride, and the dates that any of them needs."""
    other = taken.pop("any_time", None)
    if other and PICKUP not in taken and PICKUP not in given and _is_the_rides(other, taken, given):
        taken[PICKUP] = other
    if PICKUP in taken and p.has_ranges(taken[PICKUP]) and not taken.keys() & {"pickup_earliest", "pickup_latest"}:
        taken["pickup_earliest"] = taken["pickup_latest"] = taken.pop(PICKUP)
    if PICKUP in taken and "pickup_latest" in taken and taken[PICKUP].has_word(FIRST):
        taken.setdefault("pickup_earliest", taken.pop(PICKUP))
    times = [name for name in TIMES if name in taken]
    if not times:  # reading the dates as times will say what they lack
        taken[CALL] = taken.pop("pickup_date" if "pickup_date" in taken else "request_date")
    elif times == [PICKUP]:  # the rider calls as the ride is due
        taken[CALL] = taken.pop(PICKUP)
    rides_date = "request_date" if given.get("request_date") and not given.get("pickup_date") else "pickup_date"
    one_date = CALL not in times or (times == [CALL] and given.get("pickup_date") and not given.get("request_date"))
    if one_date and taken.keys() >= set(DATES):
        taken.pop(next(name for name in DATES if name != rides_date))
    needed = {date_for(name, taken) for name in TIMES if name in taken and _lacks_dates(taken[name])}
    return {name: column for name, column in taken.items() if name not in DATES or name in needed or name in given}


def date_for(time: str, taken: Mapping[str, object]) -> str | None:
    """Return the column of dates that belongs to a time, or else the other one."""
    return next((name for name in (DATES if time == CALL else DATES[::-1]) if name in taken), None)


def _is_the_rides(other: Column, taken: Taken, given: Mapping[str, str]) -> bool:
    """Tell whether a bare "Time" is when the ride is wanted."""
    if CALL not in taken:
        return True
    plain_time = plain(other.heading) in ("time", "datetime") or (p.has_times(other) and other.has_word("when date"))
    return (
        plain_time
        and CALL not in given
        and taken[CALL].has_word(BOOKED)
        and p.has_dates(taken[CALL]) | ("request_date" in taken)
    )


def _lacks_dates(column: Column) -> bool:
    if column.mostly(f"({PLACEHOLDER}|{PLACEHOLDER_BESIDE_A_DATE}).*"):
        return True
    return not p.has_dates(column) and not column.mostly(r"\d{10,}.*|\d{8}T.*|[345]\d{4}[.,]\d{4,}")
