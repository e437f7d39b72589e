// Shows a driver the next stop, the way there, and the stops after it.

import {$, el, fill} from "../dom.js";
import {pathThrough, pointOf} from "../map/plane.js";
import {TripMap} from "../map/trip-map.js";
import {party, phoneUrl, placeName, who} from "../parts.js";
import {clock, fromNow, roughly, secondsOf, when} from "../time.js";
import {whileIdle} from "./day.js";

const APPLE = /iPhone|iPad|Macintosh/.test(navigator.userAgent); // which know no geo: links
const task = stop => `${stop.action === "pickup" ? "Pick up" : "Drop off"} ${who(stop)}`;
const address = stop => placeName(stop.place_name, stop.meeting_point);
let map;

export function showStops([next, ...later], goal) {
  const [heading, line] = whileIdle(goal);
  fill($("#next"), next ? card(next) : [el("h2", heading), el("p.quiet", line), goal && actions(goal)]);
  fill($("#later ol"), later.map(row));
  $("#later").hidden = !later.length;
}

export function showWay(schedule, stops) {
  const goal = stops[0]?.location ?? schedule.reposition_to,
    [start] = schedule.path?.coordinates ?? [];
  $("#map").hidden = !goal;
  if (!goal) return;
  const path = pathThrough(schedule, [goal]);
  const marks = stops.slice(0, 3).map(({meeting_point: place, action}, number) => ({place, action, label: number + 1}));
  (map ??= new TripMap()).show({
    vehicle: start && {lat: start[1], lon: start[0]},
    path,
    framed: [...path, pointOf(goal)],
    stops: marks.length ? marks : [{place: goal, label: "P"}],
  });
}

function card(stop) {
  const late = clock.now() - secondsOf(stop.deadline),
    {note, phone} = stop.rider ?? {};
  return [
    late > 60 ? el("p.when.bad", `${roughly(late)} late`) : el("p.when", `${when(stop.eta)}, ${fromNow(stop.eta)}`),
    el("h2", {"aria-live": "polite"}, task(stop)),
    el(
      "p.address",
      address(stop),
      stop.walk_meters > 30 && el("small.quiet", ` ${stop.walk_meters} m from where you stop`),
    ),
    el(
      "p",
      el(stop.wheelchairs ? "b.chip.warn" : "b.chip", party(stop)),
      el("span.quiet", ` By ${when(stop.deadline)}`),
    ),
    el("div", note && el("p.note", note)),
    actions(stop.meeting_point, phone),
  ];
}

function actions({lat, lon}, phone) {
  const href = APPLE ? `https://maps.apple.com/?daddr=${lat},${lon}&dirflg=d` : `geo:${lat},${lon}?q=${lat},${lon}`;
  return el(
    "p.actions",
    el("a.button.navigate", {href, ...(APPLE && {target: "_blank", rel: "noreferrer"})}, "Navigate"),
    phone && el("a.button", {href: phoneUrl(phone), title: phone}, "Call"),
  );
}

const row = stop =>
  el("li", el("span", task(stop), el("small", `${address(stop)} · ${party(stop)}`)), el("time", when(stop.eta)));
