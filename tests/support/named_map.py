"""A small OpenStreetMap file with names: two villages on one road, each with a Hauptstraße."""

from xml.sax.saxutils import quoteattr

STREETS = {  # name, village and the line's (lat, lon)
    "Hauptstraße": [[(47.0, 9.0), (47.0, 9.002)], [(47.0, 9.002), (47.0, 9.004)], [(47.0, 9.03), (47.0, 9.034)]],
    "Landstraße": [[(47.0, 9.004), (47.0, 9.017), (47.0, 9.03)]],
    "Müllheimer Straße": [[(47.0, 9.002), (47.003, 9.002)]],
    "West 42nd Street": [[(47.0, 9.034), (47.003, 9.034)]],
    "Rue Saint-Étienne": [[(47.0, 9.0), (46.997, 9.0)]],
}
SPOTS = [
    ((47.0005, 9.002), {"place": "village", "name": "Oberdorf"}),
    ((47.0005, 9.032), {"place": "village", "name": "Unterdorf"}),
    ((47.0001, 9.001), {"addr:street": "Hauptstraße", "addr:housenumber": "12", "addr:postcode": "69469"}),
    ((47.0001, 9.003), {"addr:street": "Hauptstraße", "addr:housenumber": "12a"}),
    ((47.0001, 9.031), {"addr:street": "Hauptstraße", "addr:housenumber": "12"}),
    ((47.002, 9.0341), {"addr:housenumber": "5"}),
    ((47.002, 9.0022), {"amenity": "hospital", "name": "St. Josef Krankenhaus", "short_name": "SJK"}),
    ((47.5, 9.5), {"amenity": "cafe", "name": "Café Weit Weg"}),
]


def write_named_map(path):
    def tags(values):
        return "".join(f"<tag k={quoteattr(key)} v={quoteattr(text)}/>" for key, text in values.items())

    ids, ways = {}, []
    for name, lines in STREETS.items():
        for line in lines:
            nodes = "".join(f'<nd ref="{ids.setdefault(point, len(ids) + 1)}"/>' for point in line)
            ways.append(f'<way id="{len(ways) + 1}">{nodes}{tags({"highway": "residential", "name": name})}</way>')
    points = [*((point, {}) for point in ids), *SPOTS]
    nodes = (f'<node id="{n}" lat="{at[0]}" lon="{at[1]}">{tags(own)}</node>' for n, (at, own) in enumerate(points, 1))
    path.write_text("\n".join(['<osm version="0.6">', *nodes, *ways, "</osm>"]))
    return path
