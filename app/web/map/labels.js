// Writes the names of towns, stops and streets on a canvas over the roads.

import {Refusal, get, inRegion} from "../api.js";
import {pointOf} from "./plane.js";
import {GROUND} from "./symbols.js";

const STYLES = {
  town: {font: "600 13px sans-serif", colour: "#b4c2d4", from: 11, until: 15},
  stop: {font: "600 11px sans-serif", colour: "#8dbaff", from: 13},
  street: {font: "11px sans-serif", colour: "#9aabc0", from: 12},
};
const PIXELS_A_NAME = 12_000;
const CELL = 12,
  APART = 260,
  SETTLE_MS = 150; // pixels, and then the pause after a move

export class Labels {
  canvas = Object.assign(document.createElement("canvas"), {className: "labels"});
  #map;
  #labels = [];
  #timer;
  #asked;

  /** With `takeRoads`, the roads in view are read too, and passed to it. */
  constructor(map, takeRoads) {
    Object.assign(this, {takeRoads});
    this.#map = map
      .on("move resize", () => this.#paint())
      .on("moveend", () => {
        clearTimeout(this.#timer);
        this.#timer = setTimeout(() => this.#load(), SETTLE_MS);
      });
  }

  async #load() {
    const map = this.#map,
      zoom = map.getZoom(),
      seen = map.getBounds();
    const known = this.#asked?.box.contains(seen) && Math.abs(zoom - this.#asked.zoom) < 0.7;
    if (known || !map.getSize().y || zoom < (this.takeRoads ? 6 : STYLES.town.from)) return;
    const box = seen.pad(0.25),
      asked = (this.#asked = {box, zoom}),
      within = (most, degrees) => Math.max(-most, Math.min(degrees, most));
    const sides = {
      south: within(90, box.getSouth()),
      north: within(90, box.getNorth()),
      west: within(180, box.getWest()),
      east: within(180, box.getEast()),
    };
    try {
      const {roads, labels} = await get(inRegion("map", {...sides, roads: !!this.takeRoads}));
      if (asked !== this.#asked) return;
      this.#labels = labels.map(label => ({...label, at: pointOf(label.location)}));
      this.takeRoads?.(roads);
      this.#paint();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.#asked = null; // the next move tries again
    }
  }

  #paint() {
    const map = this.#map,
      zoom = map.getZoom(),
      {min} = map.getPixelBounds(),
      size = map.getSize();
    const ratio = Math.min(devicePixelRatio, 2),
      taken = new Set(),
      written = [];
    const pen = Object.assign(this.canvas, {width: size.x * ratio, height: size.y * ratio}).getContext("2d");
    Object.assign(pen, {textAlign: "center", textBaseline: "middle", strokeStyle: GROUND, lineWidth: 3});
    for (const {name, kind, angle, at} of this.#labels) {
      const {font, colour, from, until = 99} = STYLES[kind];
      const x = at[0] * 2 ** zoom - min.x,
        y = at[1] * 2 ** zoom - min.y,
        turn = (-angle * Math.PI) / 180;
      if (zoom < from || zoom > until || x < 0 || y < 0 || x > size.x || y > size.y) continue;
      if (written.length * PIXELS_A_NAME > size.x * size.y) break;
      if (written.some(other => other.name === name && Math.hypot(other.x - x, other.y - y) < APART)) continue;
      Object.assign(pen, {font, fillStyle: colour, lineJoin: "round"});
      const text = kind === "stop" ? `◉ ${name}` : name,
        cells = cellsUnder(x, y, turn, pen.measureText(text).width);
      if (cells.some(cell => taken.has(cell))) continue;
      for (const cell of cells) taken.add(cell);
      written.push({name, x, y});
      pen.setTransform(ratio, 0, 0, ratio, x * ratio, y * ratio);
      pen.rotate(turn);
      const shift = kind === "stop" ? pen.measureText(text).width / 2 - 5 : 0; // the mark stands on the stop
      pen.strokeText(text, shift, 0);
      pen.fillText(text, shift, 0);
    }
    this.canvas.dataset.names = written.length;
  }
}

/** List the cells of a coarse grid that a name covers, with a margin, so that no two names touch. */
function cellsUnder(x, y, turn, width) {
  const cells = [],
    cos = Math.cos(turn),
    sin = Math.sin(turn);
  for (let along = -width / 2 - CELL; along <= width / 2 + CELL; along += CELL / 2) {
    for (const across of [-CELL, 0, CELL]) {
      const column = Math.round((x + along * cos - across * sin) / CELL);
      cells.push(column + 4096 * Math.round((y + along * sin + across * cos) / CELL));
    }
  }
  return cells;
}
