"""A town of six by six named streets, 300 m apart, as an OpenStreetMap file."""

ACROSS = "Hauptstraße", "Mühlweg", "Schulstraße", "Lindenallee", "Bahnhofstraße", "Am Anger"
ALONG = "Westring", "Kirchgasse", "Marktstraße", "Gartenweg", "Bergstraße", "Ostring"
LANDMARKS = {(4, 4): ("hospital", "St. Josef Krankenhaus"), (2, 1): ("school", "Grundschule")}
BLOCK_METERS = 300


def crossing(row, column):
    return {"lat": round(49.5 + row * 0.002698, 6), "lon": round(8.6 + column * 0.0041548, 6)}


def write_named_town(path):
    """The house at each crossing is on the street across, and has the number 10 + its column."""

    def node(number, row, column, north=0.0, **tags):
        at, written = crossing(row, column), "".join(f'<tag k="{k}" v="{v}"/>' for k, v in tags.items())
        return f'<node id="{number}" lat="{at["lat"] + north:.6f}" lon="{at["lon"]}">{written}</node>'

    def way(number, name, cells):
        nodes = "".join(f'<nd ref="{1 + 6 * row + column}"/>' for row, column in cells)
        return f'<way id="{number}">{nodes}<tag k="highway" v="residential"/><tag k="name" v="{name}"/></way>'

    cells = [(row, column) for row in range(6) for column in range(6)]
    parts = [node(1 + number, *cell) for number, cell in enumerate(cells)]
    for number, (row, column) in enumerate(cells, 100):
        house = {"addr:street": ACROSS[row], "addr:housenumber": 10 + column}
        tags = (
            dict(zip(("amenity", "name"), LANDMARKS[row, column], strict=True)) if (row, column) in LANDMARKS else house
        )
        parts.append(node(number, row, column, 0.0001, **tags))
    parts += [way(1 + row, name, [(row, column) for column in range(6)]) for row, name in enumerate(ACROSS)]
    parts += [way(7 + column, name, [(row, column) for row in range(6)]) for column, name in enumerate(ALONG)]
    path.write_text("\n".join(['<osm version="0.6">', *parts, "</osm>"]))
    return path
