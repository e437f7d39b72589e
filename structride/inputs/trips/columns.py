"""The names that the columns of trip files go by."""

import re
from itertools import product

from structride.errors import InputError
from structride.inputs.trips.records import RIDE_TIMES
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
MOMENTS = ["time", "datetime", "timestamp", "at", "ts", "seconds"]
CALL_TIMES = [
    *map("_".join, product(["request", "requested", "rq", "req", "order", "created", "booking", "booked"], MOMENTS))
]
PICKUP_TIMES = [
    *["earliest_pickup_time", "earliest_pickup", "requested_pickup_time"],
    *map("_".join, product(["tpep_pickup", "lpep_pickup", "trip_pickup", "pickup", "pu"], MOMENTS)),
    *map("_".join, product(["trip_start", "start", "started", "departure", "depart"], MOMENTS)),
]
TIMES = [
    *CALL_TIMES,
    *PICKUP_TIMES,
    *["datetime", "timestamp", "time", "requested", "departure", "depart", "seconds", "ts", "t"],
]
DATES = ["request_date", "pickup_date", "start_date", "trip_date", "service_date", "departure_date", "date"]
RIDERS = [
    *["passenger_count", "passengers", "party_size", "party", "group_size", "pax", "persons", "people", "seats"],
    *map("_".join, product(["n", "num", "number", "number_of", "no_of"], ["passenger", "passengers", "riders"])),
    "rider_count",
]
DETAILS = {
    "id": ["request_id", "ride_id", "trip_id", "booking_id"],
    "pickup_at": PICKUP_TIMES,
    "dwell_seconds": ["boarding_seconds"],
    **{name: [] for name in (*RIDE_TIMES[1:], "max_ride_seconds", "max_wait_seconds", "max_detour_seconds")},
    **{name: [] for name in ("wheelchairs", "luggage", "parcels", "private")},
}
ZONE_ID = "zone_id"  # not a column: the property that names a zone in --zones
NAMES = ["request_time", "request_date", "riders", *map("_".join, product(ENDS, PARTS)), *DETAILS, ZONE_ID]


def parse_columns(text: str | None, *, also: tuple[str, ...] = ()) -> dict[str, str]:
    """Read --columns into our name -> the file's."""
    named, names = {}, [*also, *NAMES]
    for pair in re.split(r",(?=[^,=]*=)", text) if text else []:
        name, _, heading = (part.strip() for part in pair.partition("="))
        if name not in names or not heading:
            raise InputError(
                f'--columns takes pairs like request_time=Booked, not "{pair}". The names are: {", ".join(names)}.'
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
    optional = {"riders": RIDERS, "request_date": DATES} | DETAILS
    return Wanted(layouts, optional, given, " Name other headings with --columns.")


def _spellings(end: str, part: str, *, bare: bool) -> list[str]:
    pairs = list(product(PARTS[part].split(), ENDS[end].split()))
    alone = ENDS[end].split() if bare else []
    return [*(f"{word}_{what}" for what, word in pairs), *map("_".join, pairs), *alone]
