"""Turns the links of a file, however long or winding, into the short and nearly straight edges of a map."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from structride.errors import InputError
from structride.kernels.arrays import Floats, Ints
from structride.roads.readers.coordinates import Survey, locate
from structride.roads.readers.geometry import Lines, filled_in, node_places, spread
from structride.roads.roadmap import LONGEST_EDGE_SECONDS, RoadMap, Rule, Shapes
from structride.units import TICKS_PER_SECOND

Point = tuple[float, float]  # x and y, in the file's coordinates
MOST_TURNS_A_LINK = 20  # on average


class Link(NamedTuple):
    """One direction of a road. It has `seconds`, or else a `speed`."""

    tail: str
    head: str
    meters: float = math.nan  # as the file states it
    seconds: float = math.nan
    speed: float = math.nan  # metres a second
    via: tuple[Point, ...] = ()
    via_ids: tuple[int, ...] = ()  # if the file has any
    delay: float = 0  # seconds lost at its end, on top of those
    rules: Rule | None = None  # None where the file says nothing of them
    closed_hours: int = 0  # a bit for each hour of the day


class Road(NamedTuple):
    """The course of a link, the same for both directions, which thus share the nodes on it."""

    start: str
    end: str
    via: tuple[Point, ...]
    via_ids: tuple[int, ...]


def counted(counts: Mapping[str, int]) -> list[str]:
    return [f"{what}: {count:,}." for what, count in counts.items() if count]


def line_points(text: str) -> tuple[Point, ...]:
    """Read a LINESTRING in well-known text. Return no points if it is none."""
    line = re.fullmatch(r"(?:MULTI)?LINESTRING[ ZM]*\(\(?([^()]*)\)?\)", text, re.IGNORECASE)
    try:
        points = tuple((float(x), float(y)) for x, y, *_ in map(str.split, line[1].split(","))) if line else ()
    except ValueError:
        return ()
    return points if math.isfinite(sum(map(sum, points))) else ()


def fitted(link: Link, nodes: Mapping[str, Point]) -> Link:
    """Make the geometry run from tail to head, and leave those two out of it."""
    if not link.via or link.tail not in nodes or link.head not in nodes:
        return link
    via, tail, head = link.via, nodes[link.tail], nodes[link.head]
    if math.dist(via[0], head) + math.dist(via[-1], tail) < math.dist(via[0], tail) + math.dist(via[-1], head):
        via = via[::-1]
    return link._replace(via=via[via[0] == tail : len(via) - (via[-1] == head)])


def unlisted_turns(links: Sequence[Link], allowed: Mapping[int, Collection[int]]) -> list[tuple[int, int]]:
    """Turn the links that may follow each of some links into the banned turns. All are rows of `links`."""
    leaving = defaultdict(list)
    for row, link in enumerate(links):
        leaving[link.tail].append(row)
    if sum(len(leaving[links[row].head]) for row in allowed) > MOST_TURNS_A_LINK * len(links) + 10_000:
        busiest = max(leaving, key=lambda node: len(leaving[node]))
        raise InputError(
            f'The network\'s junction "{busiest}" has {len(leaving[busiest]):,} roads, too many for turns.'
        )
    return [(row, each) for row, some in allowed.items() for each in leaving[links[row].head] if each not in some]


def assemble(
    path: Path,
    nodes: Mapping[str, Point],
    links: Sequence[Link],
    notes: list[str],
    declared: str | None,
    crs: str | None,
    *,
    banned_turns: Iterable[Sequence[int]] = (),
    timed_by_limits: bool = False,
) -> RoadMap:
    """A banned turn is two or more rows of `links`, which may not be driven one after another."""
    if not links:
        raise InputError(" ".join([f"{path} has no roads for cars.", *notes]))
    rows = {name: row for row, name in enumerate(nodes)}
    try:
        tail, head = np.array([(rows[link.tail], rows[link.head]) for link in links]).T
    except KeyError as error:
        raise InputError(f'{path}: a road ends at node "{error.args[0]}", which the file does not have.') from error
    meters, seconds, speed = np.array([(link.meters, link.seconds, link.speed) for link in links], float).T
    points = np.array(list(nodes.values()))
    to_places, remarks = locate(Survey(path, points, tail, head, meters), declared, crs)

    roads, road, backward = _roads(links)
    courses = np.array([point for road in roads for point in (nodes[road.start], *road.via, nodes[road.end])])
    first = np.cumsum([0, *(len(road.via) + 2 for road in roads)])
    lines = filled_in(path, Lines(first, to_places(courses), np.ones(len(courses), bool)))
    along, cuts = lines.along(), node_places(lines)
    first_cut = np.searchsorted(cuts, lines.first)
    node = np.array([rows.setdefault(name, len(rows)) for name in _names(roads, lines, cuts, first_cut, nodes)])
    places = np.empty((len(rows), 2))
    places[node], places[: len(points)] = lines.places[cuts], to_places(points)

    length = (along[lines.first[1:] - 1] - along[lines.first[:-1]])[road]
    seconds = np.where(np.isnan(seconds), np.where(np.isnan(meters), length, meters) / speed, seconds)
    if seconds.max() > LONGEST_EDGE_SECONDS:
        slowest = links[seconds.argmax()]
        raise InputError(f'{path}: the road from node "{slowest.tail}" to "{slowest.head}" takes more than a day.')

    pieces, step = np.diff(first_cut)[road] - 1, np.where(backward, -1, 1)
    outset = first_cut[road] + backward * pieces
    link, piece = spread(pieces)
    start = outset[link] + step[link] * piece
    end = start + step[link]
    share = np.abs(along[cuts[end]] - along[cuts[outset[link]]]) / np.maximum(length[link], 1e-9)
    first_piece = np.r_[0, np.cumsum(pieces)]
    delays = np.zeros(len(link))
    delays[first_piece[1:] - 1] = [each.delay for each in links]
    has_rules = any(each.rules is not None for each in links)
    return RoadMap(
        list(rows),
        lat=places[:, 0].copy(),
        lon=places[:, 1].copy(),
        tail=node[start],
        head=node[end],
        seconds=_piece_seconds(seconds[link], share, piece, pieces[link]) + delays,
        shapes=_shapes(lines, cuts[start], cuts[end]),
        notes=[*remarks, *notes],
        banned_turns=[_edges_of_turn(turn, first_piece) for turn in banned_turns],
        rules=np.array([each.rules or 0 for each in links], np.int8)[link] if has_rules else None,
        closed_hours=np.array([each.closed_hours for each in links], np.int32)[link],
        timed_by_limits=timed_by_limits,
    )


def _edges_of_turn(turn: Sequence[int], first_piece: Ints) -> list[int]:
    first, *between, last = (range(first_piece[link], first_piece[link + 1]) for link in turn)
    return [first[-1], *(edge for edges in between for edge in edges), last[0]]


def _roads(links: Sequence[Link]) -> tuple[list[Road], Ints, Ints]:
    """Return the roads, in an order that the file's does not affect; each link's road; and if it runs backward."""
    courses, backward = [], []
    for link in links:
        ahead = Road(link.tail, link.head, link.via, link.via_ids)
        back = Road(link.head, link.tail, link.via[::-1], link.via_ids[::-1])
        courses.append(min(ahead, back))
        backward.append(back < ahead)
    numbers = {road: number for number, road in enumerate(sorted(set(courses)))}
    return list(numbers), np.array([numbers[road] for road in courses]), np.array(backward)


def _names(roads: list[Road], lines: Lines, cuts: Ints, first_cut: Ints, taken: Mapping[str, Point]) -> list[str]:
    """Name the node at each cut: as the file does, or else by the road's ends and a number."""
    rank = lines.original.cumsum()
    via = (rank[cuts] - np.repeat(rank[lines.first[:-1]], np.diff(first_cut)) - 1).tolist()
    original, bounds = lines.original[cuts].tolist(), first_cut.tolist()
    names: list[str] = []
    added: Counter[str] = Counter()
    for number, road in enumerate(roads):
        names.append(road.start)
        for cut in range(bounds[number] + 1, bounds[number + 1] - 1):
            if road.via_ids and original[cut]:
                names.append(str(road.via_ids[via[cut]]))
                continue
            stem, name = f"{road.start}~{road.end}", road.start
            while name in taken:
                added[stem] += 1
                name = f"{stem}~{added[stem]}"
            names.append(name)
        names.append(road.end)
    return names


def _piece_seconds(whole: Floats, share: Floats, piece: Ints, pieces: Ints) -> Floats:
    """Share out a link's time in whole ticks but for the last piece, so that it is rounded up only once."""
    reached = np.floor(whole * share * TICKS_PER_SECOND) / TICKS_PER_SECOND
    reached = np.where(piece == pieces - 1, whole, np.minimum(reached, whole))
    seconds: Floats = reached - np.where(piece == 0, 0, np.roll(reached, 1))
    return seconds


def _shapes(lines: Lines, start: Ints, end: Ints) -> Shapes | None:
    edge, count = spread(np.abs(end - start) - 1)
    between = start[edge] + np.sign(end - start)[edge] * (count + 1)
    kept = lines.original[between]
    if not kept.any():
        return None
    return Shapes(np.searchsorted(edge[kept], np.arange(len(start) + 1)), lines.places[between[kept]])
