"""Offsets from UTC, as numbers or as the abbreviations of time zones."""

import re
from datetime import datetime
from zoneinfo import ZoneInfo

HOURS = {
    **{"Z": 0, "UT": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2},
    **{"EEST": 3, "MSK": 3, "BST": 1, "IST": 5.5, "WAT": 1, "CAT": 2, "SAST": 2, "EAT": 3, "PKT": 5, "WIB": 7},
    **{"EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8},
    **{"HST": -10, "AST": -4, "ADT": -3, "NST": -3.5, "NDT": -2.5, "BRT": -3, "ART": -3, "COT": -5, "GST": 4},
    **{"ICT": 7, "SGT": 8, "HKT": 8, "PHT": 8, "JST": 9, "KST": 9, "AWST": 8, "ACST": 9.5, "ACDT": 10.5},
    **{"AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13},
}
ALL_YEAR = {"ET": "America/New_York", "CT": "America/Chicago", "MT": "America/Denver", "PT": "America/Los_Angeles"}
SEVERAL_MEANINGS = "CST", "IST", "BST", "AST"
OFFSET = rf"\s*(?<offset>(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|{'|'.join(sorted([*HOURS, *ALL_YEAR], key=len)[::-1])})"


def offset_hours(written: str, local: datetime, zone: ZoneInfo | None) -> float | None:
    """Return the offset at a clock time, or None where it is in doubt.

    People write EST all year. So an abbreviation that is the city's own stands for the city's clock.
    """
    if parts := re.search(r"([+-])(\d\d??):?(\d\d)?$", written):
        return float(parts[1] + "1") * (int(parts[2]) + int(parts[3] or 0) / 60)
    name = written.upper()
    if name in ALL_YEAR:
        return _hours(local.replace(tzinfo=ZoneInfo(ALL_YEAR[name])))
    if zone is None or name in ("Z", "UT", "UTC", "GMT"):
        return HOURS[name]
    folds = [local.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
    if name in {datetime(local.year, month, 1, tzinfo=zone).tzname() for month in (1, 7)}:
        return _hours(next((each for each in folds if each.tzname() == name), folds[0]))
    return None if name in SEVERAL_MEANINGS and HOURS[name] != _hours(folds[0]) else HOURS[name]


def _hours(moment: datetime) -> float:
    offset = moment.utcoffset()
    return offset.total_seconds() / 3600 if offset else 0
