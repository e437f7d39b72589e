"""The names and words that the columns of trip files go by."""

import re
from collections.abc import Collection, Iterator, Mapping
from functools import partial
from itertools import product

from structride.inputs.columns import patterns as p
from structride.inputs.columns.given import parse_columns
from structride.inputs.columns.published import LADE_DELIVERIES, LADE_PICKUPS
from structride.inputs.columns.trip_times import DATES, TIME_RULES, TIMES, settle_times
from structride.tables import Spellings, Wanted
from structride.tables.columns import Taken
from structride.tables.headings import Column, Rule, words

ENDS = {
    "origin": "origin pickup pu start from source src orig o departure boarding collection collect starting",
    "destination": "destination dropoff do end to target dst dest d arrival alighting drop delivery setdown ending",
}
AREAS = {  # the best first
    "zone": "zone zone_id location_id taxi_zone community_area area area_id taz census_tract tract",
    "node": "node node_id node_index",
}
PERSON = "passenger rider person"
PEOPLE = "passengers riders pax persons people travellers travelers occupants customers clients personen fahrgaste"
RIDE = "request ride trip booking reservation order job"
LONGEST = "max maximum longest limit"
LIMITS = {
    "max_ride_seconds": (LONGEST, "ride onboard travel journey"),
    "max_wait_seconds": (LONGEST, "wait waiting"),
    "max_detour_seconds": (LONGEST, "detour"),
    "dwell_seconds": ("dwell boarding load loading",),
}
MORE_RIDERS = {
    "children": "children child kids",
    "companions": "companion companions escort escorts guests",
    "attendants": "attendant attendants pca pcas carer carers",
}


def _counts_people(column: Column) -> bool:
    """A "Rider count" does, but a "Rider no." may be the rider's own."""
    return not words(column.heading)[-1].endswith(("no", "nr", "num", "number"))


RULES = [
    *TIME_RULES,
    Rule("riders", [PEOPLE, "incl including inc"], " ".join([p.NUMBER_OF, *MORE_RIDERS.values()]), holds=p.has_numbers),
    Rule("riders", [PEOPLE], f"{p.NUMBER_OF} s booked", holds=lambda c: p.has_numbers(c) or c.has_word(p.NUMBER_OF)),
    Rule("riders", [PERSON, p.NUMBER_OF], "s", holds=_counts_people),
    Rule("riders", [PERSON, "s"], holds=p.has_numbers),
    Rule("riders", ["party group", "size"], "total"),
    Rule("riders", ["headcount party"], f"{p.NUMBER_OF} {PEOPLE}", holds=p.has_numbers),
    Rule("riders", ["head", "count"]),
    Rule("riders", ["travelling traveling riding", p.NUMBER_OF], PEOPLE, 2, p.has_numbers),
    Rule("riders", ["adult adults ambulatory amb"], f"{p.NUMBER_OF} {PEOPLE}", 2, p.has_numbers),
    Rule("riders", ["seats"], f"{p.NUMBER_OF} booked needed required requested reserved", 3, p.has_numbers),
    *(Rule(name, [kinds], f"{p.NUMBER_OF} {PEOPLE} s", holds=p.has_counts) for name, kinds in MORE_RIDERS.items()),
    Rule(
        "wheelchairs",
        [p.WHEELCHAIR],
        f"{p.NUMBER_OF} {PEOPLE} {PERSON} s am user users needed needs required requires uses is has space spaces "
        "access accessible",
    ),
    Rule("wheelchairs", ["mobility space"], "aid aids device type needs equipment", 2, p.names_wheelchairs),
    Rule("luggage", [p.LUGGAGE], f"{p.NUMBER_OF} pieces items large", holds=p.has_counts),
    Rule("parcels", ["parcel parcels packages"], p.NUMBER_OF, holds=p.has_numbers),
    Rule("private", ["private exclusive"], "ride trip is", holds=p.has_counts),
    *(
        Rule(name, needs, f"time duration {p.SECONDS} {p.LONGER}", holds=p.has_lengths_of_time)
        for name, needs in LIMITS.items()
    ),
    # Any id will do, so these never tie.
    *(
        Rule("id", [noun, kind], rank=rank)
        for rank, (noun, kind) in enumerate(
            product([*RIDE.split(), "confirmation"], ["id", "ref", "reference", "number", "no", "code"]), 1
        )
    ),
    Rule("id", ["ref reference"], "no number", rank=50),
]
RIDER = "rider_name", "rider_phone", "note"
WHO = "rider passenger client customer patient member"
BOOKING_RULES = [
    Rule("rider_name", [WHO, "name"], "full"),
    Rule("rider_name", [f"{WHO} name"], "full", 2, lambda column: not p.has_numbers(column)),
    *(
        Rule("rider_phone", [word], f"{WHO} contact number no phone", rank)
        for rank, word in enumerate(("mobile", "cell", "phone", "telephone", "tel"), 1)
    ),
    *(
        Rule("note", [word], "driver special", rank)
        for rank, word in enumerate(("instructions", "notes", "note", "comments", "comment", "remarks"), 1)
    ),
    Rule("status", ["status outcome disposition"], RIDE),
    Rule("status", ["cancelled canceled"], f"{RIDE} is", 2),
    Rule("status", ["state result"], RIDE, 3, lambda column: column.mostly(p.A_STATUS)),
]
DETAILS = "id", "riders", *MORE_RIDERS, "wheelchairs", "luggage", "parcels", "private", *LIMITS
ZONE_ID = "zone_id"  # not a column: the property that names a zone in --zones
PARTS = "lat", "lon", "place", "town", *AREAS
NAMES = [
    *(name for name in TIMES if name != "any_time"),
    *DATES,
    *map("_".join, product(ENDS, PARTS)),
    *DETAILS,
    "status",
    *RIDER,
    ZONE_ID,
]


def named_columns(text: str | None, also: Collection[str] = ()) -> dict[str, str]:
    return parse_columns(text, "--columns", [*also, *NAMES], "request_time=Booked")


def wanted_columns(
    named: Mapping[str, str], *, zones: bool, nodes: Collection[str], sheet: str | None, booking: bool = False
) -> Wanted:
    """A trip's ends are coordinates, places in one cell, zones or nodes.

    A bare "origin" is a zone if there are zones, else one of `nodes`, else a place. Rows that are read for `booking`
    into a service also have their status and their rider.
    """
    given = {name: heading for name, heading in named.items() if name != ZONE_ID}
    points = [(a, b) for a, b in product([("lat", "lon"), ("place",)], repeat=2)]
    kinds = [points[0], (("node",),) * 2, *points[1:], (("zone",),) * 2]
    layouts = list(map(_layout, [kinds[-1], *kinds[:-1]] if zones else kinds))
    layouts = [
        layout for layout in layouts if all(name in layout for name in given if _is_end(name) and given[name])
    ] or layouts
    optional: dict[str, list[str]] = {
        name: [] for name in (*TIMES, *DATES, *DETAILS, "origin_town", "destination_town")
    }
    optional |= {name: [] for name in ("status", *RIDER) if booking or name in given}
    return Wanted(
        layouts,
        optional,
        given,
        "--columns",
        [*RULES, *BOOKING_RULES, *_end_rules(nodes, zones=zones)],
        one_of=[*TIMES, *DATES],
        published=[LADE_PICKUPS, LADE_DELIVERIES],
        settle=partial(_settle, given),
        prefer=_completeness,
        sheet=sheet,
        sheet_flag="--sheet",
    )


def _completeness(column: Column) -> int:
    """Of two spellings of one moment, take the one that has its date, and then the local one."""
    return p.has_times(column) and 2 * p.has_dates(column) - column.has_word("utc gmt")


def _is_end(name: str) -> bool:
    return name.startswith(tuple(ENDS)) and not name.endswith("town")


def _layout(kinds: Collection[tuple[str, ...]]) -> Spellings:
    layout = {}
    for (end, sides), kind in zip(ENDS.items(), kinds, strict=True):
        for part in kind:
            pairs = list(product(AREAS.get(part, "").split(), sides.split()))
            layout[f"{end}_{part}"] = [*(f"{word}_{what}" for what, word in pairs), *map("_".join, pairs)]
    return layout


def _end_rules(nodes: Collection[str], *, zones: bool) -> Iterator[Rule]:
    def are_places(column: Column) -> bool:
        named = not nodes or any(re.search(r"[^\W\d_]", value) for value in column.values)
        return named and not any(value in nodes for value in column.values) and not p.has_times(column)

    def are_ids(column: Column) -> bool:
        return not p.has_times(column) and (zones or not (are_places(column) or _are_coordinates(column)))

    both = f"{p.LATITUDE} {p.LONGITUDE}"
    for end, sides in ENDS.items():
        for axis, names, letter in (("lat", p.LATITUDE, "y"), ("lon", p.LONGITUDE, "x")):
            yield Rule(f"{end}_{axis}", [sides, names], f"{p.PLACE} coord trip")
            yield Rule(f"{end}_{axis}", [sides, names], f"{p.PLACE} centroid", 2)
            yield Rule(f"{end}_{axis}", [sides, letter], f"{p.PLACE} coord pos", 3)
        for rank, side in enumerate(sides.split(), 900):  # after all that say "zone" or "node"
            yield Rule(f"{end}_{'zone' if zones else 'node'}", [side], "", rank, are_ids)
        place = f"{end}_place"
        yield Rule(place, [sides], f"{p.PLACE} {both} centroid geometry geom", 1, _are_coordinates)
        yield Rule(place, [sides, "address addr street"], "full line 1 location", 2)
        yield Rule(place, [sides, "stop station", "id code"], "", 3)
        yield Rule(place, [sides, p.PLACE], "", 4, lambda column: not p.has_times(column))
        yield Rule(place, [sides], "", 5, are_places)
        yield Rule(f"{end}_town", [sides, "city town village municipality"], "address name")


def _are_coordinates(column: Column) -> bool:
    return column.mostly(r".*\d[.,°]\d+.*\d[.,°]\d+.*") and not p.has_dates(column) and not p.has_ranges(column)


def _settle(given: Mapping[str, str], found: Taken) -> Taken:
    taken = settle_times(given, dict(found))
    for end in ENDS:
        if f"{end}_place" not in taken:
            taken.pop(f"{end}_town", None)
    if "riders" in taken and not taken["riders"].has_word("adult adults ambulatory amb"):  # it may count these already
        for name in MORE_RIDERS.keys() - given.keys():
            taken.pop(name, None)
    return taken
