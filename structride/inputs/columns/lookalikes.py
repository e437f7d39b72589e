"""Warns of ignored columns that look as if they matter, and names the flag that would take each."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

import polars as pl

from structride.inputs.columns import patterns as p
from structride.inputs.columns.cells import marked
from structride.inputs.columns.published import EXPORT, is_export
from structride.inputs.columns.trip_times import ASKED, BOOKED
from structride.inputs.columns.trips import LIMITS, MORE_RIDERS, PEOPLE
from structride.tables import Table
from structride.tables.header import SAMPLE_ROWS
from structride.tables.headings import Column

# Words for what is recorded of a ride afterwards, and for other things that are no input to a run.
AFTERWARDS = """
dropoff dropped picked end ended deadline scene completed updated modified birth dob confirmed decided assigned
dispatched
"""
NOT_COUNTS = """
id type code zone area tract month year hour day week weekday fare amount price cost fee tax tip tips tolls extra
surcharge miles km distance flag age rating seconds minutes duration time vendor rate location node route run index row
line phone
"""
COUNTED = (
    f"{PEOPLE} seats seat seating capacity party group heads adults children kids infants escort escorts "
    "companions guests"
)
CALLED_OFF = re.compile(r"(?i)(cancell?ed|no[- _]show|out of service)(\b|_)")

Advice = tuple[str, str]  # what the column looks like, and our name for that


def looks_like_dates(column: Column) -> bool:
    """Dates, days of the week, or numbers of days that differ from row to row."""
    if column.has_word("birth dob"):
        return False
    named = column.has_word(p.DATE) or "date" in column.heading.lower()
    several = len(set(column.values)) > 1 and (named or column.mostly(p.WEEKDAY))
    return p.has_dates(column) or (several and column.mostly(rf"{p.WEEKDAY}|[\d./-]+")) or column.mostly(r"4[3-9]\d{3}")


def _looks_like_times(column: Column) -> bool:
    """Clock times with no colon count only if one begins with a zero, as no amount does."""
    bare = column.mostly(r"[012]\d[0-5]\d") and any(value.startswith("0") for value in column.values)
    return p.has_times(column) or (bare and not column.has_word("id code zone zip route run ref no number"))


def ignored_times(table: Table) -> Iterator[Column]:
    """Yield the ignored columns that could be the times of day, in a file where only dates were found."""
    for column in table.choice.ignored:
        if column.values and (_looks_like_times(column) or column.has_word(f"{p.MOMENT} hour")):
            yield column


def as_given(column: Column) -> str:
    """Return how a flag names a column."""
    return str(column.place + 1) if column.heading in ("", f"column {column.place + 1}") else column.heading


def of_trips(table: Table, given: Mapping[str, str]) -> Iterator[str]:
    def advise(column: Column) -> Advice | None:
        calls, dated = (
            column.has_word(f"{BOOKED} {ASKED} timestamp"),
            p.has_dates(table.choice.taken.get("request_time", column)),
        )
        if _looks_like_times(column) and not column.has_word("seconds duration"):
            if column.has_word("arrival arrive appointment appt"):
                return "a time", "appointment"
            return None if column.has_word(AFTERWARDS) else ("a time", "request_time" if calls else "pickup_at")
        if looks_like_dates(column) and (p.has_dates(column) or not (dated or "trip_start" in column.heading)):
            return "a date", "request_date" if calls and "request_date" not in table else "pickup_date"
        for name, needs in LIMITS.items():
            if all(map(column.has_word, needs)) and p.has_numbers(column):
                return "a length of time with no unit, which would be read as seconds", name
        for name, words in MORE_RIDERS.items():
            if column.has_word(words) and p.has_counts(column):
                return "a count of more riders", name
        return _load(column, table, "riders")

    def remark(column: Column) -> str:
        """These matter, but no flag can take them."""
        if column.has_word("return") and not column.has_word("id"):
            return "A ride home needs a row of its own."
        if column.has_word(BOOKED) and "pickup_date" in table and p.has_dates(column) and not p.has_times(column):
            return 'A call needs a time of day too, in this cell or in a column that --columns "request_time=…" names.'
        return ""

    if is_export(table):
        ignored = [column for column in table.choice.ignored if column.heading not in {*EXPORT, "reason"}]
        table = replace(table, choice=table.choice._replace(ignored=ignored))
    return _warnings(table, given, "--columns", advise, (p.CALLED_OFF, "cancelled or not made", "run"), remark)


def of_fleet(table: Table, given: Mapping[str, str]) -> Iterator[str]:
    def advise(column: Column) -> Advice | None:
        if column.has_word("break lunch meal") and p.has_numbers(column):
            return "a length of time with no unit, which would be read as seconds", "break_seconds"
        if _looks_like_times(column) or p.has_ranges(column) or column.has_word("shift"):
            return "a time", "shift_end" if column.has_word("end finish until to back return") else "shift_start"
        if looks_like_dates(column):
            return "a date", "date"
        return _load(column, table, "capacity")

    def remark(column: Column) -> str:
        name = (advise(column) or ("", ""))[1]
        if "shift_start" not in table and name.startswith(("shift", "break")) and not p.has_ranges(column):
            return 'A shift needs a start and an end, as in --fleet-columns "shift_start=HEADING,shift_end=HEADING".'
        return ""

    return _warnings(table, given, "--fleet-columns", advise, (p.OUT_OF_SERVICE, "out of service", "used"), remark)


def _load(column: Column, table: Table, seats: str) -> Advice | None:
    if column.has_word(f"{p.WHEELCHAIR} mobility accessible accessibility lift ramp") or (
        "wheelchairs" not in table and p.names_wheelchairs(column)
    ):
        return None if column.has_word("address location name") else ("wheelchairs", "wheelchairs")
    if column.has_word(p.LUGGAGE):
        return "luggage", "luggage"
    if seats not in table and column.has_word(COUNTED) and not column.has_word(f"{NOT_COUNTS} name names"):
        return "a count", seats
    if column.mostly(p.A_COUNT) and not column.has_word(NOT_COUNTS):
        numbered = (
            len(column.values) > 2
            and column.values[:3] in (["1", "2", "3"], ["0", "1", "2"])
            and len(set(column.values)) == len(column.values)
        )
        if column.has_word(COUNTED) or (seats not in table and not numbered):
            return "a count", seats
    return None


def _warnings(
    table: Table,
    given: Mapping[str, str],
    flag: str,
    advise: Callable[[Column], Advice | None],
    status: tuple[str, str, str],
    remarks: Callable[[Column], str] = lambda _: "",
) -> Iterator[str]:
    for column in table.choice.ignored:
        heading, named = column.heading or f"column {column.place + 1}", as_given(column)
        if not column.values:
            continue
        if name := table.choice.passed_over.get(column):
            yield (
                f'"{heading}" is ignored, since "{table.headings[name]}" is taken for {name}. To take it instead, '
                f'pass {flag} "{name}={named}".'
            )
        elif _is_status(column) and "status" not in given:
            pattern, meaning, verb = status
            count = int(marked(pl.Series(column.values), column, pattern).sum())
            among = f" of the first {len(column.rows):,}" * (len(column.rows) >= SAMPLE_ROWS)
            rows = f"{count:,}{among} row{' is' if count == 1 and not among else 's are'} marked as {meaning}"
            yield (
                f'"{heading}" looks like a status, and is '
                f"ignored.{f' {rows}, and {verb} like the others.' * bool(count)} "
                f'To leave out those that are {meaning}, pass {flag} "status={named}".'
            )
        elif remark := remarks(column):
            yield f'"{heading}" is ignored. {remark}'
        elif (advice := advise(column)) and given.get(advice[1]) != "":
            what, name = advice
            yield (
                f'"{heading}" is ignored, but looks like {what}, such as "{column.values[0][:40]}". To take it, '
                f'pass {flag} "{name}={named}".'
            )


def _is_status(column: Column) -> bool:
    return (
        column.has_word("status cancelled canceled noshow active inactive")
        or column.mostly(p.A_STATUS)
        or any(CALLED_OFF.match(value) for value in column.values)
    )
