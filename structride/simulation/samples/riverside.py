"""The demo's city: a bent grid with a ragged edge, a river, bridges, parks and boulevards. And its riders."""

from pathlib import Path
from random import Random

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from structride.roads.network import METERS_PER_DEGREE
from structride.simulation.samples.generated import CORNER

REACH = 24  # blocks from the middle to the edge
BLOCK_METERS = 105
AVENUE_EVERY = 6
PARKS = 5
HOUSE_METERS = 8  # north of its corner
MAIN_ROAD, SIDE_STREET = {"highway": "secondary", "maxspeed": "50"}, {"highway": "residential", "maxspeed": "30"}

STREETS = """Acacia Alder Almond Apple Ash Aspen Beech Birch Cedar Cherry Chestnut Cypress Elder Elm Fern Fir Hawthorn
Hazel Heather Holly Quay River Ivy Juniper Main Larch Laurel Lilac Lime Magnolia Maple Mulberry Myrtle Oak Olive Orchard
Pear Pine Plum Poplar Rose Rowan Sage Spruce Sycamore Vine Walnut Willow Yew"""  # from south to north
LANDMARKS = "Central Station", "General Hospital", "Town Hall", "Library", "High School", "Market Hall", "Day Centre"
FIRST_NAMES = "Ada Ben Carla Dev Elena Femi Grace Hugo Ines Jon Kim Leila Max Nora Omar Pia Rosa Sam Tom Yuki"
LAST_NAMES = "Adams Baker Chen Diaz Evans Fox Green Hill Ito Jones Khan Lopez Meyer Novak Okafor Patel Reed Silva"
NOTES = "Ring the bell.", "Waits at the side door.", "Has a walking frame.", "Please call on arrival."


def write_riverside(path: Path, *, seed: int = 0) -> Path:
    """Write it as an OpenStreetMap file, with named streets and a house at each corner."""
    random = np.random.default_rng(seed)
    x, y = (axis.ravel() for axis in np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1])
    side, (edge_phase, river_phase, bend_phase) = 2 * REACH + 1, random.uniform(0, 2 * np.pi, 3)
    angle = np.arctan2(y, x)
    land = np.hypot(x, y) < REACH * (0.9 + 0.06 * np.sin(3 * angle + edge_phase) + 0.04 * np.sin(7 * angle))
    for park_x, park_y in AVENUE_EVERY * (random.integers(-3, 3, (PARKS, 2)) + 0.5):
        land &= np.maximum(abs(x - park_x), abs(y - park_y)) > 1

    # The river runs between rows -4 and -3, and the streets follow its bends less the further they are from it.
    inland = y + 3.5
    bank = np.sign(inland) * 0.8 + 2.6 * np.sin(x / 6 + river_phase) * np.exp(-abs(inland) / 9)
    east = BLOCK_METERS * (1.15 * x + 1.4 * np.sin(y / 9 + bend_phase) + 0.12 * y)
    north = BLOCK_METERS * (y + bank - 0.16 * x)

    roads = []
    for tail in np.flatnonzero(land).tolist():
        at_x, at_y = int(x[tail]), int(y[tail])
        ways = [(side, _street(at_y), at_y % AVENUE_EVERY == 0 or at_y in (-4, -3))]
        if at_y != -4 or at_x % AVENUE_EVERY == 0:  # only main roads have bridges
            ways.append((1, _avenue(at_x), at_x % AVENUE_EVERY == 0))
        ways += [(side + 1, "Hill Boulevard", True)] * (at_x == at_y >= 0)
        ways += [(side - 1, "Harbour Boulevard", True)] * (at_x == -at_y < 0)
        for step, name, main in ways:
            if tail + step < len(land) and land[tail + step] and (main or random.random() > 0.1):
                roads.append((tail, tail + step, {"name": name, **(MAIN_ROAD if main else SIDE_STREET)}))
    tails, heads = np.array([road[:2] for road in roads]).T
    _, part = connected_components(coo_array((np.ones(len(roads)), (tails, heads)), (len(land),) * 2), directed=False)
    joined = part == np.bincount(part).argmax()
    lat = CORNER[0] + north / METERS_PER_DEGREE
    lon = CORNER[1] + east / METERS_PER_DEGREE / np.cos(np.radians(CORNER[0]))

    corners = np.flatnonzero(joined).tolist()
    landmarks = dict(zip(random.permutation(corners).tolist(), LANDMARKS, strict=False))
    lines = [_node(1 + at, lat[at], lon[at], {}) for at in corners]
    for at in corners:
        tags = {"addr:street": _street(y[at]), "addr:housenumber": str(2 * (x[at] + REACH) + 1)}
        tags |= {"name": landmarks[at], "building": "yes"} if at in landmarks else {}
        lines.append(_node(1 + len(land) + at, lat[at] + HOUSE_METERS / METERS_PER_DEGREE, lon[at], tags))
    for number, (tail, head, tags) in enumerate(roads, 1):
        if joined[tail]:
            lines.append(f'<way id="{number}"><nd ref="{1 + tail}"/><nd ref="{1 + head}"/>{_tags(tags)}</way>')
    path.write_text("\n".join(['<osm version="0.6">', *lines, "</osm>"]))
    return path


def make_up_rider(number: int) -> dict[str, str | None]:
    """The phone numbers are those kept for fiction."""
    choose = Random(number).choice
    name = f"{choose(FIRST_NAMES.split())} {choose(LAST_NAMES.split())}"
    return {"name": name, "phone": f"555-01{number % 100:02}", "note": choose(NOTES) if number % 4 == 0 else None}


def _street(row: int) -> str:
    return f"{STREETS.split()[row + REACH]} Street"


def _avenue(column: int) -> str:
    number = column + REACH + 1
    ending = "th" if number in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{ending} Avenue"


def _node(number: int, lat: float, lon: float, tags: dict[str, str]) -> str:
    return f'<node id="{number}" lat="{lat:.6f}" lon="{lon:.6f}">{_tags(tags)}</node>'


def _tags(tags: dict[str, str]) -> str:
    return "".join(f'<tag k="{key}" v="{text}"/>' for key, text in tags.items())
