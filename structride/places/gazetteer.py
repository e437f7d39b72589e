"""Turns the names on a map into places that people can tell apart: one for each street, with its town."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from structride.kernels.arrays import Floats, Ints, runs
from structride.places.index import Index
from structride.places.osm import TOWN_METERS, MapNames, Spot, Way
from structride.places.records import Entry, Kind, NamedPlace, in_space

STREET_GAP_METERS, LANDMARK_GAP_METERS = 400, 150  # namesakes nearer than this are one place
MARK_METERS, MOST_MARKS = 25, 200  # streets are marked this often, up to so many times between two nodes
SAME_TOWN_METERS, DISTRICT_METERS, OWN_STREET_METERS = 300, 2000, 100


class Gazetteer(NamedTuple):
    names: Index
    marks: KDTree  # points all along the streets
    street_of_mark: Ints  # a place of the index


class Draft(NamedTuple):
    names: tuple[str, ...]
    at: tuple[float, float]
    kind: Kind
    tags: dict[str, str]


def build_gazetteer(names: MapNames) -> Gazetteer:
    streets, marks, street_of_mark = _streets(names.streets)
    tree = KDTree(marks)
    drafts = [*streets, *_addresses(names.addresses, streets, tree, street_of_mark), *_landmarks(names.landmarks)]
    drafts += [Draft(spot.names, spot.at, "town", {}) for spot in (*names.towns, *names.districts)]
    points = _points(drafts)
    towns = _towns(drafts, points, names.towns)
    districts = _nearest([spot.names[0] for spot in names.districts], _points(names.districts), points, DISTRICT_METERS)
    labels = [_label(draft, town) for draft, town in zip(drafts, towns, strict=True)]
    shared = Counter(labels)
    rare = np.array([shared[label] == 1 for label in labels[: len(streets)]], bool)[street_of_mark]
    beside = _nearest([streets[row].names[0] for row in street_of_mark[rare]], marks[rare], points, DISTRICT_METERS)
    with_district = Counter(zip(labels, districts, strict=True))
    entries = []
    for draft, label, town, district, street in zip(drafts, labels, towns, districts, beside, strict=True):
        context = [town, district, draft.tags.get("addr:postcode", "")]
        if draft.kind == "landmark":
            context.append(_address(draft.tags))
        if shared[label] > 1 and district and with_district[label, district] == 1:
            label = f"{label} ({district})"
        elif shared[label] > 1 and street:
            label = f"{label} (near {street})"
            context.append(f"near {street}")
        place = NamedPlace(label, round(draft.at[0], 7), round(draft.at[1], 7), draft.kind)
        entries.append(Entry(place, draft.names, " ".join(context)))
    return Gazetteer(Index(entries), tree, street_of_mark)


def _points(things: Sequence[Draft] | Sequence[Spot]) -> Floats:
    return in_space(*np.array([each.at for each in things]).reshape(-1, 2).T)


def _streets(ways: list[Way]) -> tuple[list[Draft], Floats, Ints]:
    """Join the ways of each street. Return the streets, each at its middle, then the marks and each one's street."""
    if not ways:
        return [], np.empty((0, 3)), np.empty(0, np.int64)
    corners = np.array([point for way in ways for point in way.line])
    way_of = np.repeat(np.arange(len(ways)), [len(way.line) for way in ways])
    steps = np.diff(corners, axis=0, append=corners[-1:]) * (np.diff(way_of, append=-1) == 0)[:, None]
    lengths = np.linalg.norm(in_space(*(corners + steps).T) - in_space(*corners.T), axis=1)
    counts = np.clip(lengths // MARK_METERS + 1, 1, MOST_MARKS).astype(np.int64)
    corner, number = runs(counts)
    places = corners[corner] + steps[corner] * (number / counts[corner])[:, None]
    marks, way_of = in_space(*places.T), way_of[corner]

    ends = np.flatnonzero((np.diff(way_of, prepend=-1) != 0) | (np.diff(way_of, append=-1) != 0))
    street_of_way = group_namesakes([way.names[0] for way in ways], marks[ends], way_of[ends], STREET_GAP_METERS)
    street = street_of_way[way_of]
    centres = np.column_stack([np.bincount(street, axis) for axis in marks.T]) / np.bincount(street)[:, None]
    order = np.lexsort((np.linalg.norm(marks - centres[street], axis=1), street))
    middles = places[order[np.unique(street[order], return_index=True)[1]]].tolist()
    parts = defaultdict(list)
    for way, row in zip(ways, street_of_way.tolist(), strict=True):
        parts[row].append(way)
    drafts = []
    for row, (lat, lon) in enumerate(middles):
        names = tuple(dict.fromkeys(name for way in parts[row] for name in way.names))
        drafts.append(Draft(names, (lat, lon), "street", {"addr:city": max(way.town for way in parts[row])}))
    return drafts, marks, street


def group_namesakes(names: Sequence[str], points: Floats, owner: Ints, gap: float) -> Ints:
    """Number groups of things that share a name, and have points within `gap` metres of each other."""
    numbers: dict[str, int] = {}
    name = np.array([numbers.setdefault(each.casefold(), len(numbers)) for each in names])
    apart = np.column_stack((points, name[owner] * 2.0 * gap))
    # One point of each small cube stands for the rest, or a heap of namesakes would make pairs without end.
    _, kept, cube = np.unique(apart // (gap / 8), axis=0, return_index=True, return_inverse=True)
    pairs = owner[kept][KDTree(apart[kept]).query_pairs(gap, output_type="ndarray")]
    first, second = np.r_[pairs[:, 0], owner], np.r_[pairs[:, 1], owner[kept][cube.ravel()]]
    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(len(names), len(names)))
    groups: Ints = connected_components(links, directed=False)[1]
    return groups


def _merged(drafts: list[Draft]) -> Iterator[Draft]:
    """Keep one of each place that is mapped twice, as a shop and its building or the two sides of a stop are."""
    if drafts:
        names = [each.names[0] for each in drafts]
        groups = group_namesakes(names, _points(drafts), np.arange(len(drafts)), LANDMARK_GAP_METERS)
        yield from (drafts[row] for row in np.unique(groups, return_index=True)[1])


def _landmarks(spots: list[Spot]) -> Iterator[Draft]:
    fullest_first = sorted(spots, key=lambda spot: -len(spot.tags))
    return _merged([Draft(spot.names, spot.at, "landmark", spot.tags) for spot in fullest_first])


def _addresses(spots: list[Spot], streets: list[Draft], marks: KDTree, street_of_mark: Ints) -> Iterator[Draft]:
    gaps, nearest = marks.query(_points(spots), distance_upper_bound=OWN_STREET_METERS)
    drafts = []
    for spot, gap, mark in zip(spots, gaps, nearest, strict=True):
        beside = streets[street_of_mark[mark]].names if np.isfinite(gap) else ()
        written = spot.tags.get("addr:street") or spot.tags.get("addr:place")
        names = beside if written is None or written in beside[:1] else (written,)
        for number in re.split(r"\s*[;,]\s*", spot.tags["addr:housenumber"])[:20] if names else ():
            drafts.append(Draft(tuple(_numbered(name, number) for name in names), spot.at, "address", spot.tags))
    return _merged(drafts)


def _numbered(street: str, number: str) -> str:
    """English and French put the number before the street, and most other languages after it."""
    english = r"\b(street|avenue|road|lane|drive|boulevard|way|place|court|square|terrace|close|crescent|broadway)\b"
    french = r"^(rue|allée|chemin|impasse|quai|route|cours)\b"
    return f"{number} {street}" if re.search(f"{english}|{french}", street.lower()) else f"{street} {number}"


def _address(tags: dict[str, str]) -> str:
    street = tags.get("addr:street", "")
    return _numbered(street, tags.get("addr:housenumber", "")).strip() if street else ""


def _label(draft: Draft, town: str) -> str:
    address = _address(draft.tags) if draft.kind == "landmark" else ""
    return ", ".join(dict.fromkeys(part for part in (draft.names[0], address, town) if part))


def _towns(drafts: list[Draft], points: Floats, towns: list[Spot]) -> list[str]:
    """Take the town of a place's own address, else that of one close by, else the town within whose reach it is."""
    own = [draft.tags.get("addr:city", "") for draft in drafts]
    tagged = [row for row, town in enumerate(own) if town]
    close = _nearest([own[row] for row in tagged], points[tagged], points, SAME_TOWN_METERS)
    reached, least = np.full(len(drafts), "", object), np.full(len(drafts), 3.0)
    for size, reach in TOWN_METERS.items():
        if some := [town for town in towns if town.tags["place"] == size]:
            gap, nearest = KDTree(_points(some)).query(points)
            nearer = gap / reach < least
            reached[nearer] = np.array([town.names[0] for town in some], object)[nearest[nearer]]
            least = np.minimum(least, gap / reach)
    return [first or second or third for first, second, third in zip(own, close, reached, strict=True)]


def _nearest(names: list[str], places: Floats, points: Floats, within: float) -> list[str]:
    """Return the name nearest to each point, or "" where none is within so many metres."""
    names = [*names, ""]
    return [names[row] for row in KDTree(places).query(points, distance_upper_bound=within)[1].tolist()]
