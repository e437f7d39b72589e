"""A trip's two ends: as a file gives them, and as nodes of a network."""

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from structride.dispatch.settings import MOST_SEATS
from structride.errors import InputError
from structride.inputs.columns.trips import ENDS
from structride.inputs.named_places import AMBIGUOUS, UNKNOWN, NamedPlaces
from structride.inputs.trips.records import CANCELLED, NOT_GIVEN, UNKNOWN_NODE, UNKNOWN_ZONE, Trips
from structride.kernels.arrays import Flags, Floats, Ints
from structride.roads.network import OUTSIDE, SNAP_LIMIT_METERS, Network
from structride.tables import Table

HINTS = {
    UNKNOWN: " Names are looked up in --stops, and in the map if it is an OpenStreetMap file.",
    AMBIGUOUS: " Add the town to each name, or give your own places with --stops.",
    "swapped_coordinates": " Latitude and longitude look swapped, in the trips or in the network.",
    "unknown_zone": " Are these the right --zones? Name their id with --columns zone_id=NAME.",
    "unknown_node": " The trips' ids are not this network's nodes. If they are zones, pass --zones.",
    "outside_network": f" An end must be in degrees, and within {SNAP_LIMIT_METERS} m of the network.",
}


class Placed(NamedTuple):
    """Arrays have one entry a trip. One that cannot be used is marked under exactly one reason."""

    origin: Ints
    destination: Ints
    usable: Flags
    skipped: dict[str, Flags]


def zone_name(text: str) -> str:
    """007, 7 and 7.0 are one zone."""
    return re.sub(r"^0*(\d+)(\.0*)?$", r"\1", unicodedata.normalize("NFKC", text).strip().casefold())


def coordinates(table: Table, places: NamedPlaces) -> tuple[Floats, dict[str, Any]]:
    """Return rows of (origin lat, origin lon, destination lat, destination lon), and other fields of `Trips`."""
    columns, details = list[Floats](), dict[str, Any]()
    for end in ENDS:
        if f"{end}_place" not in table:
            columns += table.degrees(f"{end}_lat"), table.degrees(f"{end}_lon")
            continue
        points, names = places.read(table, f"{end}_place", f"{end}_town")
        faults = names.replace_strict(places.faults, default="", return_dtype=pl.String).fill_null("").to_numpy()
        columns.append(points)
        details |= {
            f"{end}_name": names.to_numpy(),
            "left_out": np.where(faults != "", faults, details.get("left_out", "")),
        }
    return np.column_stack(columns), details


def named_nodes(table: Table, network: Network) -> Ints:
    def find(name: str) -> int:
        return network.node_named.get(name, OUTSIDE if name in network.left_out else UNKNOWN_NODE)

    ends = (table.ids(f"{end}_node", gaps=True) for end in ENDS)
    return np.column_stack([_look_up(ids, {name: find(name) for name in ids.drop_nulls().unique()}) for ids in ends])


def named_zones(table: Table, zones: Mapping[str, Ints]) -> Ints:
    """Return rows of two places among the zones."""
    place = {name: number for number, name in enumerate(zones)}
    ends = (table.ids(f"{end}_zone", gaps=True) for end in ENDS)
    return np.column_stack(
        [
            _look_up(ids, {name: place.get(zone_name(name), UNKNOWN_ZONE) for name in ids.drop_nulls().unique()})
            for ids in ends
        ]
    )


def _look_up(ids: pl.Series, numbers: dict[str, int]) -> Ints:
    return ids.replace_strict(numbers, default=NOT_GIVEN, return_dtype=pl.Int32).to_numpy()


def draw_nodes(ends: Ints, zones: Mapping[str, Ints], lots: Floats) -> Ints:
    """Turn zones into nodes by lots from 0 to 1. A trip within one zone gets two different nodes, if it has two."""
    sizes = np.array([len(nodes) for nodes in zones.values()])
    first, members = np.cumsum(sizes) - sizes, np.concatenate([*zones.values(), [OUTSIDE]])
    zone = np.maximum(ends, 0)
    size = sizes[zone]
    pick = (lots * size).astype(np.int64)
    within = (ends[:, 0] == ends[:, 1]) & (size[:, 0] > 1)
    pick[within, 1] = (pick[within, 0] + 1 + lots[within, 1] * (size[within, 1] - 1)).astype(int) % size[within, 1]
    return np.select([ends < 0, size == 0], [ends, OUTSIDE], members[first[zone] + pick])


def place(trips: Trips, network: Network) -> Placed:
    """Find the trips' nodes. Refuse them if none can be used."""
    if trips.nodes is None:
        nodes = np.column_stack([network.snap(*end.T) for end in (trips.origin, trips.destination)])
        places, swapped = np.stack((trips.origin, trips.destination), axis=1), nodes == OUTSIDE
        swapped[nodes == OUTSIDE] = network.snap(*places[nodes == OUTSIDE].T[::-1]) != OUTSIDE
        faults = {
            "no_coordinates": np.isnan(places).any(axis=2),
            "zero_coordinates": (places == 0).any(axis=2) & (nodes == OUTSIDE),
            "swapped_coordinates": swapped,
        }
    else:
        nodes = trips.nodes
        codes = {"no_coordinates": NOT_GIVEN, "unknown_zone": UNKNOWN_ZONE, "unknown_node": UNKNOWN_NODE}
        faults = {reason: nodes == code for reason, code in codes.items()}
    reasons = (
        {} if trips.left_out is None else {each: trips.left_out == each for each in (CANCELLED, AMBIGUOUS, UNKNOWN)}
    )
    reasons |= {reason: ends.any(axis=1) for reason, ends in (faults | {"outside_network": nodes == OUTSIDE}).items()}
    reasons |= {"same_node": nodes[:, 0] == nodes[:, 1], "party_too_large": trips.riders > MOST_SEATS}
    usable, skipped = np.ones(len(trips), bool), {}
    for reason, rows in reasons.items():
        skipped[reason], usable = rows & usable, usable & ~rows
    if not usable.any():
        counts = (+Counter({reason: int(rows.sum()) for reason, rows in skipped.items()})).most_common()
        raise InputError(
            f"No trip can be used: {', '.join(f'{count:,} {reason}' for reason, count in counts)}."
            f"{''.join(HINTS.get(reason, '') for reason, _ in counts[:1])} The network covers {network.extent()}."
        )
    origin, destination = np.maximum(nodes, OUTSIDE).T.astype(np.int64, order="C")
    return Placed(origin, destination, usable, skipped)
