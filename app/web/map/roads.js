// Draws the service's own road network as map tiles.

import {xOf, yOf} from "./plane.js";

const SIZE = 512, FIELDS = 5, MINOR = 0, MAIN = 1;
const LAND_METERS = 130, EQUATOR_METERS = 40_075_000;

/** Each row is a piece of road: its two ends in microdegrees, latitude first, and whether it is main. */
export function roadLayer(packed) {
  const rows = new Float64Array(packed.length);
  for (let at = 0; at < packed.length; at += FIELDS) {
    for (const end of [at, at + 2]) [rows[end], rows[end + 1]] = [xOf(packed[end + 1] / 1e6), yOf(packed[end] / 1e6)];
    rows[at + 4] = packed[at + 4];
  }
  const Layer = L.GridLayer.extend({createTile: tile => drawTile(rows, tile)});
  return new Layer({tileSize: SIZE, zIndex: 2, maxZoom: 19, updateWhenZooming: false});
}

function drawTile(rows, {x, y, z}) {
  const canvas = document.createElement("canvas"), density = Math.min(devicePixelRatio * 1.5, 2);
  canvas.width = canvas.height = SIZE * density;
  const pen = canvas.getContext("2d"), scale = 2 ** z, left = x * SIZE, top = y * SIZE;
  const street = Math.min(Math.max(1.6 ** (z - 13.4), 0.5), 6);
  const land = (LAND_METERS / EQUATOR_METERS) * 256 * scale * Math.cosh(Math.PI * (1 - top / scale / 128));
  pen.scale(canvas.width / SIZE, canvas.width / SIZE);
  pen.lineCap = "round";
  // First a broad, faint band along every road, which sets the built-up land off from water and parks.
  const passes = [["#141e2c", land], ["#2e405a", street, MAIN], ["#435a7b", 1.8 * street, MINOR]];
  for (const [colour, width, skip] of passes) {
    const outside = (a, b) => Math.max(a, b) < -width || Math.min(a, b) > SIZE + width;
    Object.assign(pen, {strokeStyle: colour, lineWidth: width});
    for (let at = 0; at < rows.length; at += FIELDS) {
      const x0 = rows[at] * scale - left, x1 = rows[at + 2] * scale - left;
      const y0 = rows[at + 1] * scale - top, y1 = rows[at + 3] * scale - top;
      if (rows[at + 4] === skip || outside(x0, x1) || outside(y0, y1)) continue;
      pen.beginPath();  // one path for them all takes far longer to fill
      pen.moveTo(x0, y0);
      pen.lineTo(x1, y1);
      pen.stroke();
    }
  }
  return canvas;
}
