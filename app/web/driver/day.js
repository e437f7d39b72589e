// Shows a driver today's shift: its hours, its breaks, and how many rides are still to come.

import {Refusal, get, vehiclePath} from "../api.js";
import {$, el, fill} from "../dom.js";
import {gap, pointOf} from "../map/plane.js";
import {stopsOf} from "../parts.js";
import {between, clock, roughly, secondsOf, when} from "../time.js";

const FRESH_MS = 30_000;
const AT_DEPOT = 256 / 2 ** 16; // about 500 m, on the map's plane
const line = (what, time) => el("li", el("span", what), el("time", time));
let askedAt = 0,
  shifts = [];

/** With no signal, it stays as it was. */
export async function showDay(vehicle, {changed = false} = {}) {
  if (!changed && Date.now() < askedAt + FRESH_MS) return;
  askedAt = Date.now();
  try {
    shifts = (await get(`${vehiclePath(vehicle)}/plan`)).shifts.filter(shift => shift.starts_at);
    $("#today").hidden = !shifts.length;
    fill($("#today ol"), shifts.map(lines));
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
}

/** Return a heading and a line for a driver who has no stop to make. `goal` is where to go, if anywhere. */
export function whileIdle(goal) {
  const stops = shifts.flatMap(stopsOf),
    now = clock.now(),
    end = stop => secondsOf(stop.time) + stop.seconds;
  const pause = stops.find(stop => stop.action === "break" && secondsOf(stop.time) <= now && now < end(stop));
  const pickup = stops.find(stop => stop.action === "pickup" && secondsOf(stop.time) > now);
  const next = pickup ? `Your next pickup is planned for ${when(pickup.time)}.` : "The next stop will show here.";
  if (pause) return [`Break until ${when(end(pause))}`, next];
  if (!goal) return ["No stops", next];
  const home = shifts.some(({depot}) => gap(pointOf(depot), pointOf(goal)) < AT_DEPOT);
  return [home ? "Drive to the depot" : "Drive on and wait", next];
}

function lines(shift) {
  const {starts_at: start, ends_at: end} = shift,
    stops = stopsOf(shift);
  const pickups = stops.filter(stop => stop.action === "pickup");
  const describe = stop =>
    ({
      start: secondsOf(stop.time) > clock.now() && "Leave the depot",
      pickup: stop === pickups[0] && (pickups[1] ? `Next of ${pickups.length} pickups` : "Last pickup"),
      break: `Break of ${roughly(stop.seconds)}`,
    })[stop.action];
  return [
    line("Shift", between(start, end)),
    stops.filter(describe).map(stop => line(describe(stop), when(stop.time))),
  ];
}
