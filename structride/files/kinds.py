"""Names the kind of a file that is not what was asked for, so that a sound one is not called corrupt."""

import re

MARKS = {
    rb"%PDF-": "a PDF document",
    rb"SQLite format 3.{53}GP": "a GeoPackage",
    rb"SQLite format 3": "an SQLite database",
    rb"\0\0\x27\x0a": "a shapefile",
    rb"fgb\x03": "a FlatGeobuf layer",
    rb"PAR1": "a Parquet file",
    rb"ARROW1": "an Arrow file",
    rb"PK\x03\x04.*(xl/|opendocument\.spreadsheet)": "a workbook",
    rb"\xd0\xcf\x11\xe0": "a workbook or another Office file",
    rb"PK\x03\x04.*\.kml": "a KMZ map",
    rb"PK\x03\x04": "a zip archive",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar *\0": "an archive",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|GIF8[79]a": "an image",
    rb".{4,8}OSMHeader": "an OpenStreetMap file",
    rb"\xff\xe0\x04o5[mc]": "an o5m file",
    rb"\x89HDF": "an HDF5 or OMX file",
}
TEXTS = {
    r"\s*(<[?!][^<]*)*<(!doctype )?html": "a web page",
    r'\s*\{.*"type"\s*:\s*"Topology"': "a TopoJSON layer",
    r'\s*\{.*"esriGeometry': "an Esri JSON layer",
    r'\s*\{.*"type"\s*:\s*"(Multi)?LineString"': "a GeoJSON layer of lines",
    r'\W*\{.*"type"\s*:\s*"(Feature|FeatureCollection|(Multi)?(Polygon|Point))"': "a GeoJSON layer",
    r'\s*\{.*"elements"\s*:': "OpenStreetMap data as JSON",
    r'\s*(\{\s*"|\[\s*[\[{])': "a JSON file",
    r"\s*<NUMBER OF (ZONES|NODES)>": "a TNTP network",
    r"\$VISION": "a PTV Visum file",
    r"(c[^\n]*\n)*p sp \d": "a DIMACS graph",
}
ROOTS = {
    **{"kml": "a KML map", "gpx": "a GPX track", "OpenDRIVE": "an OpenDRIVE road model", "gexf": "a GEXF graph"},
    **{"osm": "an OpenStreetMap file", "osmChange": "an OpenStreetMap change file", "net": "a SUMO network"},
    **{"routes": "a SUMO route file", "population": "a MATSim population", "config": "a MATSim configuration"},
    **dict.fromkeys(("configuration", "sumoConfiguration", "netconvertConfiguration"), "a SUMO configuration"),
    **dict.fromkeys(("nodes", "edges", "connections"), "an input file for SUMO's netconvert"),
    **{"FeatureCollection": "a GML layer", "Workbook": "a spreadsheet in Excel 2003's XML"},
}
COMMENT = re.compile(r"<!--.*?(-->|\Z)", re.DOTALL)
ROOT = re.compile(r"\s*(?:<[?!][^<]*)*<(?:\w+:)?(\w+)")  # the first element, after any declarations
GLIMPSE_BYTES = 1 << 16


def as_ascii(part: bytes) -> str:
    """Read just the ASCII in a part of a file, whether that is in UTF-8, UTF-16 or a code page."""
    for mark in (b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"):
        part = part.removeprefix(mark)
    return part.replace(b"\0", b"").decode("ascii", "replace")


def xml_root(start: bytes) -> str | None:
    root = ROOT.match(COMMENT.sub("", as_ascii(start[:GLIMPSE_BYTES])))
    return root and root[1]


def binary_kind_of(start: bytes) -> str | None:
    return next((kind for mark, kind in MARKS.items() if re.match(mark, start[:GLIMPSE_BYTES], re.DOTALL)), None)


def kind_of(start: bytes) -> str | None:
    """Return a phrase such as "a KML map" for the first bytes of a file. A table of text gets none."""
    text = as_ascii(start[:GLIMPSE_BYTES])
    kinds = (kind for mark, kind in TEXTS.items() if re.match(mark, text, re.DOTALL | re.IGNORECASE))
    if kind := binary_kind_of(start) or next(kinds, None):
        return kind
    return (root := xml_root(start)) and ROOTS.get(root, f"an XML file of <{root[:40]}>")
