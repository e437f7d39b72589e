"""A map of requests. The roads are one picture, whose size does not grow with the network."""

import base64
import struct
import zlib

import numpy as np
from markupsafe import Markup

from structride.kernels.arrays import Flags, Floats, Ints, runs
from structride.reports.charts import RED, Axis
from structride.reports.page import short, tag
from structride.roads.network import Network

PIXELS = 1200  # along the longer side
CELLS = 56  # along it too: the requests of one cell share a circle
LEAST_METERS = 1500
ROAD_GREY = 165


def request_map(network: Network, every: Ints, marked: Ints) -> tuple[Markup, int]:
    """Frame the nodes of `every` request, and circle the `marked` ones. Also return the largest circle's count."""
    points = network.points[every]
    low, high = points.min(axis=0), points.max(axis=0)
    longer = 1.1 * max(*(high - low), LEAST_METERS)
    sides = np.maximum(1.1 * (high - low), 0.6 * longer)
    corner, scale = (low + high + sides * [-1, 1]) / 2, np.array([1, -1]) * PIXELS / longer
    width, height = (sides * scale[0]).round().astype(int).tolist()

    edge, places = network.corners(np.arange(len(network.graph.head)))
    bends, joined = (network.meters(*places.T) - corner) * scale, np.diff(edge) == 0
    picture = _png(_trace(bends[:-1][joined], bends[1:][joined], width, height))
    roads = tag("image", href=f"data:image/png;base64,{picture}", width=width, height=height)

    spots, size = (network.points[marked] - corner) * scale, PIXELS / CELLS
    _, cell, counts = np.unique((spots // size) @ [CELLS + 1, 1], return_inverse=True, return_counts=True)
    x, y = (np.bincount(cell, along) / counts for along in spots.T)
    most = int(counts.max(initial=0))
    radii = np.maximum(0.7 * size * np.sqrt(counts / most), 2).round(1)
    circles = (
        tag("circle", tag("title", f"{count:,}"), cx=round(x), cy=round(y), r=radius)
        for x, y, count, radius in zip(x, y, counts, radii, strict=True)
    )
    dots = tag("g", *circles, fill=RED, fill_opacity=0.75)

    meters = list(Axis.around(0, longer / 2).ticks)[1]
    ruler = tag("path", d=f"M10 {height - 20}v10h{meters * scale[0]:.0f}v-10", fill="none", stroke="#525c6b")
    length = tag("text", f"{short(meters / 1000)} km", x=16, y=height - 26, style="font-size:28px")
    frame = {"viewBox": f"0 0 {width} {height}", "role": "img", "aria_label": "Map", "stroke_width": 2}
    return tag("svg", roads, dots, ruler, length, class_="map", **frame), most


def _trace(starts: Floats, ends: Floats, width: int, height: int) -> Flags:
    """Mark the pixels that the segments cross."""
    seen = ((np.maximum(starts, ends) >= 0) & (np.minimum(starts, ends) < [width, height])).all(axis=1)
    starts, moves = starts[seen], (ends - starts)[seen]
    steps = np.minimum(np.abs(moves).max(axis=1), 8 * PIXELS).astype(np.int64) + 1
    segment, step = runs(steps + 1)
    x, y = np.floor(starts[segment] + moves[segment] * (step / steps[segment])[:, None]).astype(int).T
    inside, pixels = (x >= 0) & (x < width) & (y >= 0) & (y < height), np.zeros((height, width), bool)
    pixels[y[inside], x[inside]] = True
    return pixels


def _png(pixels: Flags) -> str:
    """Encode one bit a pixel, grey on white, in base 64."""
    rows = np.pad(np.packbits(pixels, axis=1), ((0, 0), (1, 0)))  # each starts with its filter: none
    chunks = (
        b"IHDR" + struct.pack(">IIBBBBB", *pixels.shape[::-1], 1, 3, 0, 0, 0),
        b"PLTE" + bytes([255] * 3 + [ROAD_GREY] * 3),
        b"IDAT" + zlib.compress(rows.tobytes()),
        b"IEND",
    )
    framed = (struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in chunks)
    return base64.b64encode(b"\x89PNG\r\n\x1a\n" + b"".join(framed)).decode()
