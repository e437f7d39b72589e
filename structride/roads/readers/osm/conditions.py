"""Reads tags such as `motor_vehicle:conditional=no @ (Mo-Fr 07:00-19:00)`."""

import re
from functools import lru_cache
from typing import NamedTuple

ALL_DAY = (1 << 24) - 1
CLOCK_RANGE = re.compile(r"(\d\d?)(?::(\d\d))?\s*-\s*(\d\d?)(?::(\d\d))?")
DAYS = re.compile(r"\b(mo|tu|we|th|fr|sa|su|ph|sh)\b|24/7")
FOR_OTHERS = re.compile(r"(weight\w*|length|width|height|axleload)\s*>|\b(hgv|hazmat|trailer|caravan|delivery)\b")


class Condition(NamedTuple):
    value: str
    hours: int | None  # a bit for each hour of the day in which it holds at some time, or None if that is not known


@lru_cache(maxsize=4096)
def conditions(text: str) -> list[Condition]:
    """Those for large vehicles and goods are left out."""
    parts = re.findall(r"([^@;]+)@\s*(\([^)]*\)[^;]*|[^;]*)", text.lower())
    return [Condition(value.strip(), _hours(when)) for value, when in parts if not FOR_OTHERS.search(when)]


def _hours(when: str) -> int | None:
    """What holds on some days of the week is taken to hold on all."""
    hours = 0
    for rule in when.split(";"):
        if re.search(r"\boff\b", rule):
            continue
        if re.search(r"\w", DAYS.sub("", CLOCK_RANGE.sub("", rule))):  # dates, sunset or the weather
            return None
        ranges = CLOCK_RANGE.findall(rule)
        hours |= ALL_DAY if DAYS.search(rule) and not ranges else 0
        for first, _, last, minute in ranges:
            end = int(last) + (int(minute or 0) > 0)
            for hour in range(int(first), end if end > int(first) else end + 24):
                hours |= 1 << hour % 24
    return hours or None
