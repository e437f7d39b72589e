"""Counts banned turns in random routes, and stops on roads without stopping, from each extract's own tags."""

import argparse
import sys
from collections import defaultdict
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any

import numpy as np
import osmium
import shapely

from benchmarks.manhattan import SHARED
from structride.roads.cache.prepared import open_city
from structride.roads.city import City

EXTRACTS = SHARED / "data/formats/networks/osm"
Spot = tuple[float, float]
Step = tuple[Spot, Spot]


class Extract:
    """A second reading of the file, which knows a route only by its coordinates."""

    def __init__(self, path: Path) -> None:
        self.ways: dict[int, list[Spot]] = {}
        self.tags: dict[int, dict[str, str]] = {}
        self.turns: list[tuple[bool, list[int], Spot | None]] = []
        spots: dict[int, Spot] = {}
        objects: Any = (
            osmium.FileProcessor(path).with_locations().with_filter(osmium.filter.KeyFilter("highway", "type"))
        )
        for each in objects:
            if each.is_way() and "highway" in each.tags:
                known = {n.ref: (round(n.lat, 7), round(n.lon, 7)) for n in each.nodes if n.location.valid()}
                self.ways[each.id] = [known[n.ref] for n in each.nodes if n.ref in known]
                self.tags[each.id] = dict(each.tags)
                spots |= known
            elif each.is_relation() and "restriction" in each.tags and "motorcar" not in each.tags.get("except", ""):
                ways = [
                    m.ref for role in ("from", "via", "to") for m in each.members if (m.role, m.type) == (role, "w")
                ]
                via = next((spots.get(m.ref) for m in each.members if (m.role, m.type) == ("via", "n")), None)
                if len(ways) > 2 or (len(ways) == 2 and via):
                    self.turns.append((each.tags["restriction"].startswith("only"), ways, via))
        self.spots = set(spots.values())
        self.ways_of: dict[Step, set[int]] = defaultdict(set)
        for way, line in self.ways.items():
            for a, b in pairwise(line):
                self.ways_of[a, b].add(way)
                self.ways_of[b, a].add(way)

    def banned_turns(self, line: list[Spot]) -> int:
        spots = [spot for spot, _ in groupby(spot for spot in line if spot in self.spots)]
        steps = [self.ways_of[step] for step in pairwise(spots)]
        count = 0
        for only, (start, *between, end), via in self.turns:
            for at in range(1, len(steps)):
                if start not in steps[at - 1] or (spots[at] != via if via else between[0] not in steps[at]):
                    continue
                after = next((n for n in range(at, len(steps)) if steps[n].isdisjoint(between)), None)
                if after is not None:
                    made = end in steps[after] and (start != end or spots[at - 1] == spots[after + 1] or only)
                    count += made != only
        return count

    def lines(self, *, stopping: bool) -> Any:
        def allows(tags: dict[str, str]) -> bool:
            return not ("motorway" in tags["highway"] or "_link" in tags["highway"] or tags.get("tunnel", "no") != "no")

        chosen = [line for way, line in self.ways.items() if len(line) > 1 and allows(self.tags[way]) == stopping]
        return shapely.STRtree([shapely.LineString(line) for line in chosen])


def check(city: City, extract: Extract, routes: int) -> tuple[int, int]:
    """Return how many random routes make a banned turn, and how many of their stops are on no street for stopping."""
    network, random = city.network, np.random.default_rng(0)
    near = random.integers(len(network), size=2 * routes)
    lat, lon = np.array([network.lat[near], network.lon[near]]) + random.normal(0, 0.0003, (2, 2 * routes))
    nodes, points = network.meeting_points(lat, lon)
    nodes, points = nodes[nodes >= 0], points[nodes >= 0]
    illegal = 0
    for ends in zip(nodes.tolist(), random.permutation(nodes)[:routes].tolist(), strict=False):
        origin, destination = city.best_ends(*ends)
        line = [network.place(origin), *network.line(city.path(origin, destination))]
        illegal += extract.banned_turns([(round(y, 7), round(x, 7)) for y, x in line]) > 0
    on_a_street = extract.lines(stopping=True).query(shapely.points(points), "dwithin", 5e-6)[0]
    return illegal, len(points) - len(set(on_a_street))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--routes", type=int, default=1000)
    routes, faults = parser.parse_args().routes, 0
    print("| Extract | Restrictions | Routes with a banned turn | Stops where no vehicle may stop |\n|---|---|---|---|")
    for path in sorted(EXTRACTS.iterdir()):
        extract = Extract(path)
        illegal, misplaced = check(open_city(path), extract, routes)
        print(f"| {path.name} | {len(extract.turns)} | {illegal} of {routes:,} | {misplaced} of {2 * routes:,} |")
        faults += illegal + misplaced
    sys.exit(faults > 0)


if __name__ == "__main__":
    main()
