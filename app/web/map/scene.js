// Paints the world, and whatever is selected, on one canvas over the roads.

import {gap} from "./plane.js";
import {CELL, GROUND, HEADINGS, LINK, MOVE, SYMBOLS, stamp} from "./symbols.js";

const MOST_MOVES = 400;  // dashed lines are slow to draw, and more than this many cannot be read
const MOST_NAMED = 40, MOST_TAGS = 150;
const MOVE_PIXELS = 34;  // a move shows only its direction, or the lines would hide the city

export class Scene {
  canvas = Object.assign(document.createElement("canvas"), {className: "scene"});
  #pen = this.canvas.getContext("2d");
  #stamps = {};
  #density = 0;
  #crowded = false;
  #view;

  /** `focus` may hold a `vehicle` to ring, a `path` or `direct` line, and `stops`: each a point, label and action. */
  paint(world, view, layers, focus) {
    const pen = this.#pen, ratio = Math.min(devicePixelRatio, 2), {canvas} = this;
    const width = Math.round(view.width * ratio), height = Math.round(view.height * ratio);
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, {width, height});
    this.#view = view;
    this.#fitSymbols(view.scale * Math.sqrt(world.area / (world.vehicles.size || 1)), ratio);
    pen.setTransform(ratio, 0, 0, ratio, 0, 0);
    pen.lineJoin = "round";
    pen.clearRect(0, 0, view.width, view.height);
    if (layers.moves) this.#moves(world.vehicles);
    if (layers.graph) this.#graph(world.links);
    for (const kind of ["out", "empty", "assigned", "one", "two", "more", "pending"]) {
      const isRequest = kind === "assigned" || kind === "pending";
      if (layers.waiting || !isRequest) this.#symbols(kind, world.byKind[kind] ?? [], ratio);
    }
    this.#focus(focus, world.vehicles.get(focus.vehicle), ratio);
    this.#spots(world.spots, world.vehicles.size <= MOST_NAMED);
  }

  #pixel([x, y]) {
    const {scale, left, top} = this.#view;
    return [x * scale - left, y * scale - top];
  }

  /** Symbols shrink with the pixels between vehicles, were they spread evenly. */
  #fitSymbols(spacing, ratio) {
    const size = Math.min(Math.max(Math.sqrt(spacing / 64), 0.4), 1.15);
    this.#crowded = size < 0.6;
    const density = Math.round(size * 12) / 12 * ratio;
    if (density === this.#density) return;
    this.#density = density;
    for (const kind in SYMBOLS) this.#stamps[kind] = stamp(kind, density);
  }

  #symbols(kind, things, ratio) {
    const {scale, left, top, width, height} = this.#view, strip = this.#stamps[kind];
    const side = strip.height, size = side / ratio;
    // Copying to whole pixels is faster, and among small symbols the steps do not show.
    const place = this.#crowded ? pixels => Math.round(pixels * ratio) / ratio : pixels => pixels;
    this.#pen.globalAlpha = this.#crowded && kind === "empty" ? 0.55 : 1;  // or they would drown out the riders
    for (const thing of things) {
      const x = thing.at[0] * scale - left, y = thing.at[1] * scale - top;
      if (x < -CELL || y < -CELL || x > width + CELL || y > height + CELL) continue;
      const cell = kind === "out" ? 0 : Math.round(((thing.heading ?? 0) / (2 * Math.PI) + 1) * HEADINGS) % HEADINGS;
      this.#pen.drawImage(strip, cell * side, 0, side, side, place(x - size / 2), place(y - size / 2), size, size);
    }
    this.#pen.globalAlpha = 1;
  }

  /** Write how many vehicles stand on one spot, and in a small fleet the name of each that is alone. */
  #spots(spots, named) {
    const pen = Object.assign(this.#pen, {font: "700 12px sans-serif", textAlign: "left", textBaseline: "middle"});
    const least = named ? 1 : this.#crowded ? 6 : 2;
    let drawn = 0;
    for (const spot of spots) {
      if (spot.length < least) continue;
      const [x, y] = this.#pixel(spot[0].at), text = spot.length > 1 ? `×${spot.length}` : spot[0].id.slice(0, 16);
      if (!text || x < 0 || y < 0 || x > this.#view.width || y > this.#view.height) continue;
      if (++drawn > MOST_TAGS) return;
      pen.fillStyle = "#2a394de8";
      pen.beginPath();
      pen.roundRect(x + 12, y - 24, pen.measureText(text).width + 10, 18, 6);
      pen.fill();
      pen.fillStyle = "#fff";
      pen.fillText(text, x + 17, y - 14.5);
    }
  }

  #stroke(points, colour, width, {dash = [], alpha = 1} = {}) {
    const pen = Object.assign(this.#pen, {strokeStyle: colour, lineWidth: width, globalAlpha: alpha});
    pen.setLineDash(dash);
    pen.beginPath();
    for (const point of points) pen.lineTo(...this.#pixel(point));
    pen.stroke();
    pen.globalAlpha = 1;
  }

  #moves(vehicles) {
    let drawn = 0;
    for (const {at, goal} of vehicles.values()) {
      if (!goal) continue;
      const [x, y] = this.#pixel(at);
      if (x < 0 || y < 0 || x > this.#view.width || y > this.#view.height) continue;
      if (++drawn > MOST_MOVES) return;
      const share = Math.min(MOVE_PIXELS / this.#view.scale / gap(at, goal), 1);
      this.#stroke([at, at.map((from, axis) => from + share * (goal[axis] - from))], MOVE, 1, {dash: [3, 3]});
    }
  }

  #graph(links) {
    const alpha = Math.min(Math.max(8 / Math.sqrt(links.size), 0.25), 0.9);
    for (const {ends, current} of links.values()) {
      this.#stroke([ends[0].at, ends[1].at], LINK, 1.2, {alpha: current ? alpha : 0.6 * alpha});
    }
  }

  #focus({path = [], direct = [], stops = []}, vehicle, ratio) {
    const pen = this.#pen;
    if (vehicle && path.length) path = [vehicle.at, ...vehicle.way, ...path];  // it is drawn a little in the past
    this.#stroke(direct, "#fff", 2, {dash: [2, 6]});
    this.#stroke(path, GROUND, 7, {alpha: 0.8});
    this.#stroke(path, "#fff", 3);
    Object.assign(pen, {font: "700 12px sans-serif", textAlign: "center", textBaseline: "middle"});
    for (const {at, label, action} of stops.toReversed()) {
      const [x, y] = this.#pixel(at), boards = action === "pickup";
      this.#badge(x, y, 10, boards ? 10 : 3, boards ? "#fff" : GROUND);
      pen.fillStyle = boards ? GROUND : "#fff";
      pen.fillText(label, x, y + 1);
    }
    if (!vehicle) return;
    this.#badge(...this.#pixel(vehicle.at), 14, 14, GROUND);
    this.#symbols(vehicle.kind, [vehicle], ratio);
  }

  #badge(x, y, half, radius, fillStyle) {
    const pen = Object.assign(this.#pen, {fillStyle, strokeStyle: "#fff", lineWidth: 2});
    pen.beginPath();
    pen.roundRect(x - half, y - half, 2 * half, 2 * half, radius);
    pen.fill();
    pen.stroke();
  }
}
