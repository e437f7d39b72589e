"""Writes small networks in each format, and looks at what was read."""

import numpy as np
from pyproj import Geod, Transformer
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

EARTH = Geod(a=6_371_009, b=6_371_009)
CORNER = 13.4, 52.5
GRID = {f"{column}{row}": (column * 130, row * 90) for column in range(1, 5) for row in range(1, 4)}
STREETS = [(a, b) for a in GRID for b in GRID if abs(int(a) - int(b)) in (1, 10)]


def lon_lat(east, north, corner=CORNER):
    lon, lat, _ = EARTH.fwd(*corner, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
    return round(lon, 7), round(lat, 7)


def grid_in(crs, corner=CORNER):
    transformer = Transformer.from_crs(4326, crs, always_xy=True)
    return {name: transformer.transform(*lon_lat(*place, corner)) for name, place in GRID.items()}


def street_meters(a, b):
    return float(np.hypot(*np.subtract(GRID[a], GRID[b])))


def osm_text(nodes, ways, node_tags=None, *, ways_first=False, turns=()):
    """Nodes are metres east and north. A way is its nodes and its tags, as "key=value&key=value".

    Ways are numbered from 1. A turn is its from way, its via node or list of ways, its to way, and its tags.
    """

    def tags(text):
        return "".join('<tag k="{}" v="{}"/>'.format(*pair.split("=", 1)) for pair in text.split("&") if pair)

    points = [
        '<node id="{}" lon="{}" lat="{}">{}</node>'.format(
            name, *lon_lat(*place), tags((node_tags or {}).get(name, ""))
        )
        for name, place in nodes.items()
    ]
    roads = [
        '<way id="{}">{}{}</way>'.format(number + 1, "".join(f'<nd ref="{ref}"/>' for ref in refs), tags(text))
        for number, (refs, text) in enumerate(ways)
    ]
    relations = [
        '<relation id="{}">{}{}</relation>'.format(
            number + 1,
            "".join(
                f'<member type="{kind}" ref="{ref}" role="{role}"/>'
                for kind, ref, role in [
                    ("way", start, "from"),
                    *([("way", way, "via") for way in via] if isinstance(via, list) else [("node", via, "via")]),
                    ("way", end, "to"),
                ]
            ),
            tags(f"type=restriction&{text}"),
        )
        for number, (start, via, end, text) in enumerate(turns)
    ]
    body = "\n".join((roads + points if ways_first else points + roads) + relations)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n{body}\n</osm>\n'


def graphml_text(nodes, edges, crs="epsg:4326", edgedefault="directed"):
    def data(values):
        return "".join(f'<data key="k_{key}">{value}</data>' for key, value in values.items())

    owners = {"crs": "graph", "x": "node", "y": "node"} | {key: "edge" for _, _, values in edges for key in values}
    return "\n".join(
        [
            '<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
            *(f'<key id="k_{key}" for="{owner}" attr.name="{key}"/>' for key, owner in owners.items()),
            f'<graph edgedefault="{edgedefault}">',
            *(f'<node id="{name}">{data({"x": x, "y": y})}</node>' for name, (x, y) in nodes.items()),
            *(f'<edge source="{a}" target="{b}">{data(values)}</edge>' for a, b, values in edges),
            data({"crs": crs} if crs else {}) + "</graph></graphml>\n",
        ]
    )


def matsim_text(nodes, crs=None, more_links=""):
    declaration = f'<attribute name="coordinateReferenceSystem" class="java.lang.String">{crs}</attribute>'
    return "\n".join(
        [
            '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE network SYSTEM "network_v2.dtd">',
            f"<network><attributes>{declaration if crs else ''}</attributes><nodes>",
            *(f'<node id="{name}" x="{x}" y="{y}"/>' for name, (x, y) in nodes.items()),
            "</nodes><links>",
            *(f'<link from="{a}" to="{b}" length="{street_meters(a, b)}" freespeed="10"/>' for a, b in STREETS),
            more_links + "</links></network>\n",
        ]
    )


def write_tables(folder, nodes, node_header="id,lon,lat", edge_header="source,target,meters,seconds"):
    folder.mkdir(parents=True, exist_ok=True)
    edges = (f"{a},{b},{street_meters(a, b)},{street_meters(a, b) / 10}" for a, b in STREETS)
    (folder / "nodes.csv").write_text("\n".join([node_header, *(f"{n},{x},{y}" for n, (x, y) in nodes.items())]))
    (folder / "edges.csv").write_text("\n".join([edge_header, *edges]))
    return folder


def saved(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def edges_of(roads):
    edges = {}
    for tail, head, seconds in zip(roads.tail, roads.head, roads.seconds, strict=True):
        ends = roads.ids[tail], roads.ids[head]
        edges[ends] = min(seconds, edges.get(ends, np.inf))
    return edges


def fastest(edges, sources, targets):
    rows = {name: row for row, name in enumerate({end for ends in edges for end in ends} | {*sources, *targets})}
    tail, head = np.array([(rows[a], rows[b]) for a, b in edges], np.int32).T.copy()
    graph = csr_array((list(edges.values()), (tail, head)), shape=(len(rows),) * 2)
    return dijkstra(graph, indices=[rows[name] for name in sources])[:, [rows[name] for name in targets]]


def course(roads, edge):
    """Return an edge's places from end to end, as rows of (lat, lon)."""
    tail, head = ([roads.lat[node], roads.lon[node]] for node in (roads.tail[edge], roads.head[edge]))
    between = roads.shapes.places[slice(*roads.shapes.first[edge : edge + 2])] if roads.shapes else []
    return np.array([tail, *between, head])


def length(places):
    return EARTH.line_length(places[:, 1], places[:, 0])
