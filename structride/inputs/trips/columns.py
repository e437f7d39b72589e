"""The names that the columns of trip files go by."""

import re
from itertools import product

from structride.errors import InputError
from structride.tables import Wanted

ENDS = {
    "origin": "origin pickup pu start from source src orig o departure boarding",
    "destination": "destination dropoff do end to target dst dest d arrival alighting drop",
}
PARTS = {
    "lat": "lat latitude centroid_latitude location_lat location_latitude station_latitude y",
    "lon": "lon longitude lng long centroid_longitude location_lon location_lng location_longitude station_longitude x",
    "zone": "zone zone_id location_id taxi_zone community_area area area_id taz census_tract tract",
    "node": "node node_id node_index",
}
# The moment at which a ride was wanted comes before the moment at which it began.
TIMES = [
    "earliest_pickup_time",
    *map(
        "_".join,
        product(
            ["request", "requested", "rq", "req", "tpep_pickup", "lpep_pickup", "trip_pickup", "pickup", "pu"],
            ["time", "datetime", "timestamp", "at", "ts", "seconds"],
        ),
    ),
    *map(
        "_".join,
        product(
            ["trip_start", "start", "started", "departure", "depart", "order", "created", "booking", "booked"],
            ["time", "datetime", "timestamp", "at"],
        ),
    ),
    *["datetime", "timestamp", "time", "requested", "departure", "depart", "seconds", "ts", "t"],
]
DATES = ["request_date", "pickup_date", "start_date", "trip_date", "service_date", "departure_date", "date"]
RIDERS = [
    *["passenger_count", "passengers", "party_size", "party", "group_size", "pax", "persons", "people", "seats"],
    *map("_".join, product(["n", "num", "number", "number_of", "no_of"], ["passenger", "passengers", "riders"])),
    "rider_count",
]
# FleetPy's and the high-volume files' second time, for the rows that lack the first.
OTHER_TIMES = ["rq_time", "pickup_datetime"]
ZONE_ID = "zone_id"  # not a column: the property that names a zone in --zones
NAMES = ["request_time", "request_date", "riders", *map("_".join, product(ENDS, PARTS)), ZONE_ID]


def parse_columns(text: str | None) -> dict[str, str]:
    """Read --columns into our name -> the file's."""
    named = {}
    for pair in re.split(r",(?=[^,=]*=)", text) if text else []:
        name, _, heading = (part.strip() for part in pair.partition("="))
        if name not in NAMES or not heading:
            raise InputError(
                f'--columns takes pairs like request_time=Booked, not "{pair}". The names are: {", ".join(NAMES)}.'
            )
        named[name] = heading
    return named


def wanted_columns(named: dict[str, str], *, zones: bool) -> Wanted:
    """A trip's ends are coordinates, zones or nodes. A bare "origin" is a zone if there are zones, else a node."""
    bare = "zone" if zones else "node"
    kinds = [("zone",), ("lat", "lon"), ("node",)] if zones else [("lat", "lon"), ("node",), ("zone",)]
    kinds = [kind for kind in kinds if any(name.endswith(kind) for name in named)] or kinds
    given = {name: heading for name, heading in named.items() if name != ZONE_ID}
    layouts = []
    for kind in kinds:
        ends = {f"{end}_{part}": _spellings(end, part, bare=part == bare) for end in ENDS for part in kind}
        layouts.append({"request_time": [*TIMES, *DATES], **ends})
    optional = {"riders": RIDERS, "request_date": DATES} | ({} if "request_time" in named else {"other": OTHER_TIMES})
    return Wanted(layouts, optional, given, " Name other headings with --columns.")


def _spellings(end: str, part: str, *, bare: bool) -> list[str]:
    pairs = list(product(PARTS[part].split(), ENDS[end].split()))
    alone = ENDS[end].split() if bare else []
    return [*(f"{word}_{what}" for what, word in pairs), *map("_".join, pairs), *alone]
