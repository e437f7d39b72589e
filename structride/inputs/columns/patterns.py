"""What the cells of a column look like, and the words that headings of trips and fleets have in common."""

import re

from structride.tables.headings import Column

MOMENT = "time datetime timestamp at ts zeit uhrzeit hora heure tijd ora"
DATE = "date day dt datum fecha data dia jour tag dag"
LATITUDE, LONGITUDE = "lat latitude", "lon longitude lng long"
PLACE = "location address addr stop station place point name position coordinates coords coordinate latlon latlng site"
NUMBER_OF = "n no nr num number count total qty quantity how many"
WHEELCHAIR = "wheelchair wheelchairs wc wch wchair wav rollstuhl"
LUGGAGE = "luggage baggage bags bag suitcases"
SECONDS, LONGER = "s sec secs second seconds", "min mins minute minutes h hr hrs hour hours"

WEEKDAY = r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?"
MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
A_DATE = (
    rf"([a-z]{{2,9}}[.,]* +)?(\d{{4}}[-/.年]\d\d?[-/.月]\d\d?日?|\d\d?[-/.] ?\d\d?[-/.] ?(\d{{4}}|\d\d)|(19"
    r"|20)\d\d[01]\d[0-3]\d"
    rf"|(\d{{4}}[- ])?\d\d?(st|nd|rd|th|\.)?[- /]?{MONTH}([- /,]+\d{{2,4}})?|(\d{{4}} )?{MONTH}[- ]\d\d?(st|nd"
    rf"|rd|th)?([- ,]+\d{{2,4}})?)"
)
MIDNIGHT = r"([ T](0?0:00(:00(\.0+)?)?|12:00(:00)? AM)Z?)?"
A_CLOCK = r"\d\d?(:\d\d(:\d\d(\.\d+)?)? ?([ap]\.?m\.?)?|(\.?\d\d)? ?[ap]\.?m\.?|h\d\d)"
A_RANGE = r"(?i)^(\d\d?(?:[:.h]?\d\d)? ?(?:[ap]m)?) ?(?:-|–|—|to|bis) ?(\d\d?(?:[:.h]?\d\d)? ?(?:[ap]m)?)$"
A_COUNT = r"\d\d?(\.0)?"
YES_OR_NO = r"yes|no|y|n|true|false|t|f|x|-|ja|nein|oui|non|s[ií]|✓"
IN_A_WHEELCHAIR = r"(?i)wheel ?chair|rollstuhl|scooter|power ?chair|\b(w/?c|wch|wav)\d?\b"
CALLED_OFF = r"(?i)cancel|no[- _]?show|void|delet|denied|declin|reject|refus|storn|annul|^(cx|cxl|canc|ca|ns)$"
OUT_OF_SERVICE = (
    r"(?i)out of|inactive|retired|sold|repair|maint|workshop|broken|unavailable|not |off[- ]?(road|line|duty)"
    r"|^(off|oos|vor)$"
)
A_STATUS = r"(complet|confirm|schedul|perform|book|pend|finish|cancel|expir)[a-z]*|no[- _]?show|done|active|in service"


def has_dates(column: Column) -> bool:
    """With a time of day or without. A spreadsheet's day numbers count under a heading that says so."""
    return column.mostly(rf"{A_DATE}([ T,_].*)?") or (column.has_word(DATE) and column.mostly(r"[345]\d{4}([.,]\d+)?"))


def has_times(column: Column) -> bool:
    """Dates that are all at midnight are no times."""
    if column.mostly(A_DATE + MIDNIGHT) and all(re.fullmatch(A_DATE + MIDNIGHT, each, re.I) for each in column.values):
        return False
    return column.mostly(rf"(.*[ T,_])?{A_CLOCK}.{{0,10}}|[1-3]\d{{9}}(\d{{3}})*(\.\d+)?|20\d{{6}}T?\d{{4,6}}Z?") or (
        column.mostly(r"[345]\d{4}([.,]\d+)?") and any(re.search(r"[.,]\d*[1-9]", each) for each in column.values)
    )


def has_clock_numbers(column: Column) -> bool:
    """0830, 8.30 or a day's fraction. They may be other things, so the heading must say that it is a time."""
    return column.mostly(r"[012]\d[0-5]\d|[012]?\d[.,]\d\d?|0[.,]\d+")


def has_ranges(column: Column) -> bool:
    return column.mostly(A_RANGE.removeprefix("(?i)"))


def has_counts(column: Column) -> bool:
    return has_numbers(column) or any(re.fullmatch(YES_OR_NO, value, re.IGNORECASE) for value in column.values)


def has_numbers(column: Column) -> bool:
    """One is enough, so that a bad cell is refused by its line and does not hide its column."""
    return not column.values or any(re.fullmatch(r"\W?\d[\d.,eE+]*", value) for value in column.values)


def names_wheelchairs(column: Column) -> bool:
    return bool(re.search(IN_A_WHEELCHAIR, "\n".join(column.values)))


def has_lengths_of_time(column: Column) -> bool:
    """Under "Max ride", 45 could be minutes or seconds."""
    return column.has_word(f"{SECONDS} {LONGER}") or column.mostly(r"\d+:\d\d(:\d\d)?|[\d.,]+ ?[smh][a-z]*")
