// What is on the map: the last frame's vehicles and requests, with the vehicles gliding between their reports.

import {gap, xOf, yOf} from "./plane.js";
import {TICKS} from "../time.js";

const BY_LOAD = ["empty", "one", "two", "more"];
const STRETCH = 1.6;  // a glide outlasts the time between reports, so that a late one does not halt the vehicle
const LONGEST_GLIDE = 10, LONGEST_WAY = 8;  // real seconds, and points
const SPOT = 256 / 2 ** 20;  // at most 40 m, on the plane
const still = matchMedia("(prefers-reduced-motion: reduce)");
const point = (lat, lon) => [xOf(lon / 1e6), yOf(lat / 1e6)];

export class World {
  vehicles = new Map();
  waiting = new Map();
  links = new Map();
  byKind = {};
  spots = [];  // lists of the vehicles that stand together
  #updated = true;

  constructor(area = 1) {
    this.area = area;  // of the city, on the plane
  }

  update(frame) {
    const before = this.vehicles;
    [this.vehicles, this.#updated] = [new Map(), true];
    frame.vehicles.forEach(([id, state, seen, lat, lon, aheadLat, aheadLon, goalLat, goalLon], row) => {
      const place = point(lat, lon), ahead = point(aheadLat, aheadLon), aboard = frame.aboard[row];
      const vehicle = before.get(id) ?? {id, at: [...place], way: [], heading: -Math.PI / 2, place, ahead, seen};
      if (gap(place, vehicle.place)) glide(vehicle, place, (seen - vehicle.seen) / TICKS / frame.speed);
      const goal = goalLat === undefined ? null : point(goalLat, goalLon);
      Object.assign(vehicle, {place, ahead, seen, aboard, goal});
      vehicle.kind = state === "out" ? "out" : BY_LOAD[Math.min(aboard, 3)];
      this.vehicles.set(id, vehicle);
    });
    const waiting = frame.waiting.map(([id, lat, lon, given]) => {
      return {id, at: [xOf(lon), yOf(lat)], kind: given ? "assigned" : "pending"};
    });
    this.waiting = new Map(waiting.map(request => [request.id, request]));
    this.byKind = {};
    for (const thing of [...this.vehicles.values(), ...waiting]) (this.byKind[thing.kind] ??= []).push(thing);
    const spots = new Map();
    for (const vehicle of this.vehicles.values()) {
      const cell = Math.round(vehicle.place[0] / SPOT) * 2 ** 22 + Math.round(vehicle.place[1] / SPOT);
      (vehicle.spot = spots.get(cell) ?? spots.set(cell, []).get(cell)).push(vehicle);
    }
    this.spots = [...spots.values()];
    this.#link(frame.graph.map(pair => pair.map(place => waiting[place])));
  }

  /** An edge leaves the graph once either end has a vehicle, often in its own batch. It fades until a pickup. */
  #link(pairs) {
    for (const [name, link] of this.links) {
      link.current = false;
      if (++link.age > 10 || !link.ends.every(end => this.waiting.has(end.id))) this.links.delete(name);
    }
    for (const ends of pairs) this.links.set(ends.map(end => end.id).sort().join(), {ends, age: 0, current: true});
  }

  /** Return the furthest that any vehicle has moved, or Infinity after an update. */
  advance(seconds) {
    let furthest = this.#updated ? Infinity : 0;
    this.#updated = false;
    for (const vehicle of this.vehicles.values()) {
      const {at, way} = vehicle;
      if (way.length) furthest = Math.max(furthest, vehicle.pace * seconds);
      for (let left = vehicle.pace * seconds; way.length && left > 0; ) {
        const dx = way[0][0] - at[0], dy = way[0][1] - at[1], length = Math.sqrt(dx * dx + dy * dy);
        const share = length > left ? left / length : 1;
        if (length) vehicle.heading = Math.atan2(dy, dx);
        at[0] += dx * share;
        at[1] += dy * share;
        left -= length;
        if (share === 1) way.shift();
      }
    }
    return furthest;
  }

  /** Return the vehicle or request nearest a point, if one is within reach. */
  nearest(point, reach, {waiting}) {
    let found = null;
    for (const [type, things] of [["vehicle", this.vehicles], ["request", waiting ? this.waiting : []]]) {
      for (const {id, at} of things.values()) {
        if (gap(at, point) <= reach) [found, reach] = [{type, id}, gap(at, point)];
      }
    }
    return found;
  }
}

/** Go by the corner that was ahead, if the new place lies beyond it, so as not to cut through a block. */
function glide(vehicle, place, seconds) {
  const {place: last, ahead, way} = vehicle;
  if (gap(last, ahead) + gap(ahead, place) < 1.5 * gap(last, place)) way.push(ahead);
  way.push(place);
  if (way.length > LONGEST_WAY) way.splice(0, way.length - 1);
  const length = way.reduce((sum, next, step) => sum + gap(way[step - 1] ?? vehicle.at, next), 0);
  vehicle.pace = length / (still.matches ? 0.001 : STRETCH * Math.min(Math.max(seconds, 1), LONGEST_GLIDE));
}
