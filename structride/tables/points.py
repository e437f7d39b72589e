"""Reads a latitude and a longitude that stand in one cell."""

import re

import numpy as np
import polars as pl

from structride.kernels.arrays import Floats
from structride.tables.table import Table

DEGREES = r"[-+]?\d{1,3}(?:\.\d+)?"
PAIRS = [  # with the groups lat and lon
    rf"^[(\[]?\s*(?:geo:)?(?<lat>{DEGREES})°?\s*[,;/|\s]\s*(?<lon>{DEGREES})°?\s*[)\]]?$",
    r"^[(\[]?\s*(?<lat>[-+]?\d{1,3},\d+)\s*[,;/|\s]\s*(?<lon>[-+]?\d{1,3},\d+)\s*[)\]]?$",
    rf"(?i)^(?:SRID=4326;)?POINT ?\(\s*(?<lon>{DEGREES})\s+(?<lat>{DEGREES})\s*\)$",
    rf"(?i)^\W*lat(?:itude)?\W*?(?<lat>{DEGREES})\W+(?:lon|lng|long|longitude)\W*?(?<lon>{DEGREES})\W*$",
    # After a name, or in a link to a map.
    r"(?:[(\[@]|[?&](?:q|query|ll)=)(?<lat>-?\d{1,2}\.\d{3,}), ?(?<lon>-?\d{1,3}\.\d{3,})",
]
ANGLE = r"(\d{1,3}(?:\.\d+)?)\s*°?\s*(?:(\d\d?(?:\.\d+)?)\s*['′]\s*)?(?:(\d\d?(?:\.\d+)?)\s*[\"″]\s*)?"  # noqa: RUF001
COMPASS = re.compile(rf"{ANGLE}([NS])[,;\s]*{ANGLE}([EW])")
SIDES_FIRST = re.compile(r"^([NS])\s*([^,;]+?)[,;\s]+([EW])\s*(.+)")


def read_points(table: Table, column: str) -> Floats:
    """Return rows of (lat, lon), NaN where a cell has none."""
    text = table.text(column, gaps=True).str.replace_all("−", "-", literal=True)
    points = np.full((len(table), 2), np.nan)
    for pattern in PAIRS:
        if (left := np.isnan(points[:, 0]) & text.is_not_null().to_numpy()).any():
            parts = text.filter(left).str.extract_groups(pattern).struct.unnest()
            points[left] = parts.select(pl.col("lat", "lon").str.replace(",", ".").cast(pl.Float64)).to_numpy()
    if re.search(r"(?i)(lon|lng|long|longitude)\W*lat", table.headings[column]):
        points = np.where(text.str.contains("(?i)POINT").fill_null(False).to_numpy()[:, None], points, points[:, ::-1])
    for row in (text.str.contains(r"^[\d\W]*[NS][\d\W]+[EW][\d\W]*$").fill_null(False)).arg_true():
        if angles := COMPASS.fullmatch(SIDES_FIRST.sub(r"\2\1 \4\3", text[row])):
            points[row] = _degrees(*angles.groups()[:4]), _degrees(*angles.groups()[4:])
    return points


def _degrees(whole: str, minutes: str | None, seconds: str | None, side: str) -> float:
    return (float(whole) + float(minutes or 0) / 60 + float(seconds or 0) / 3600) * (-1 if side in "SW" else 1)
