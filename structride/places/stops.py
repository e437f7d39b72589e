"""Reads an operator's named stops: a table of names and coordinates, or a GTFS feed."""

import logging
from pathlib import Path

import numpy as np

from structride.errors import InputError
from structride.places.records import Entry, NamedPlace
from structride.roads.network import OUTSIDE, Network
from structride.tables import Wanted, read_whole
from structride.tables.headings import Rule
from structride.tables.points import read_points

REQUIRED = {
    "name": ["stop_name", "stop", "station", "station_name", "place", "haltestelle"],
    "lat": ["stop_lat", "latitude", "stop_latitude"],
    "lon": ["stop_lon", "longitude", "lng", "long", "stop_longitude"],
}
OPTIONAL = {"id": ["stop_id"], "code": ["stop_code"], "location_type": [], "platform": ["platform_code"]}
STOP = "stop station place location landmark site point bus common"
LATITUDE, LONGITUDE = "lat latitude", "lon longitude lng long"
RULES = [  # after all those spellings
    Rule("name", ["name label description"], STOP, 10),
    Rule("name", [STOP], "", 11, lambda column: not column.mostly(r".*\d[.,]\d{3}.*")),
    *(Rule(axis, [words], f"{STOP} coord", 10) for axis, words in (("lat", LATITUDE), ("lon", LONGITUDE))),
    *(Rule(axis, [letter], f"{STOP} coord", 11) for axis, letter in (("lat", "y"), ("lon", "x"))),
    Rule(
        "point",
        ["coordinates coords position location geometry geom wkt gps latlon latlng"],
        STOP,
        10,
        lambda column: column.mostly(r".*\d[.,°]\d.*\d[.,°]\d.*"),
    ),
    Rule("point", [LATITUDE, LONGITUDE], f"{STOP} coordinates", 10),
    *(Rule("id", [STOP, word], "", rank) for rank, word in enumerate(("id", "number", "no", "ref"), 10)),
]

log = logging.getLogger(__name__)


def read_stops(path: Path, network: Network) -> list[Entry]:
    """A feed may reach beyond the map, so stops that are off the network are left out with a warning."""
    wanted = Wanted([REQUIRED, {"name": REQUIRED["name"], "point": []}], OPTIONAL, rules=RULES, usual_sheets=["stops"])
    table = read_whole(path / "stops.txt" if path.is_dir() else path, wanted)
    taken = ", ".join(f'"{heading}" is {name}' for name, heading in table.headings.items())
    log.info("The columns of %s: %s.", path, taken)
    if "location_type" in table:  # GTFS lists entrances and corners of stations too
        table = table.only(np.nan_to_num(table.numbers("location_type", gaps=True)) <= 1)
    if "point" in table:
        lat, lon = read_points(table, "point").T
        table.require(np.isfinite(lat), "point", "is not a latitude and a longitude")
    else:
        lat, lon = table.numbers("lat", -180, 180), table.numbers("lon", -180, 180)
    inside = network.snap(lat, lon) != OUTSIDE
    if not inside.any():
        swapped = " Latitude and longitude look swapped." * bool((network.snap(lon, lat) != OUTSIDE).any())
        raise InputError(f"--stops {path} has no stop on the network ({network.extent()}).{swapped}")
    if not inside.all():
        first = table.line(int(inside.argmin()))
        log.warning("Left out %d stops of %s that are off the network, the first in %s.", (~inside).sum(), path, first)
    ids, codes, platforms = (
        table.ids(column, gaps=True).to_list() if column in table else [None] * len(table)
        for column in ("id", "code", "platform")
    )
    entries = []
    for row, name in enumerate(table.ids("name")):
        if inside[row]:
            label = f"{name} ({platforms[row]})" if platforms[row] else name
            place = NamedPlace(label, float(lat[row]), float(lon[row]), "stop", ids[row])
            entries.append(Entry(place, tuple(dict.fromkeys(filter(None, (name, label, codes[row]))))))
    return entries
