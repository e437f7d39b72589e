// A sheet for each driver, with the day's stops in order. It is made to be printed.

import {$, el, fill} from "../dom.js";
import {byName, count, endName, party, stopsOf, table, who} from "../parts.js";
import {clock, dateOf, momentOf, roughly, secondsOf, timeOfDay, when} from "../time.js";
import {MOST_RIDES, readDay} from "./reads.js";

const OTHER_STOPS = {start: "Leave the depot", end: "Back at the depot"};

export async function loadManifests(day) {
  const {shifts, rides, more} = await readDay(day),
    names = [...new Set([...shifts.map(each => each.vehicle_id), ...rides.map(each => each.vehicle)])];
  const sheets = names.sort(byName).map(name =>
    sheet(
      day,
      name,
      shifts.filter(shift => shift.vehicle_id === name),
      rides.filter(ride => ride.vehicle === name),
    ),
  );
  return () =>
    fill(
      $("#sheets"),
      more && el("p.bad", `Only the day's first ${MOST_RIDES.toLocaleString("en")} requests are here.`),
      sheets.length
        ? sheets.map(each => each.cloneNode(true))
        : el("p.quiet", "There are no shifts or rides on this day."),
    );
}

function sheet(day, name, shifts, rides) {
  const stops = shifts.flatMap(stopsOf),
    order = new Map(stops.map((stop, place) => [stop.request_id + stop.action, place]));
  const lines = [
    ...stops
      .map((stop, place) => !stop.request_id && {time: stop.time, place, cells: otherCells(stop)})
      .filter(Boolean),
    ...rides.flatMap(ride =>
      ["pickup", "dropoff"].map(action => ({
        time: ride[`${action}_eta`] ?? (action === "pickup" ? ride.pickup_at : ride.dropoff_deadline),
        place: order.get(ride.id + action) ?? 0,
        cells: rideCells(ride, action === "pickup"),
      })),
    ),
  ].sort((one, other) => secondsOf(one.time) - secondsOf(other.time) || one.place - other.place);
  const hours = shifts
    .filter(shift => shift.starts_at)
    .map(shift => `${timeOfDay(shift.starts_at)}–${timeOfDay(shift.ends_at)}`);
  const title = `${name ?? "No vehicle yet"} · ${dateOf(momentOf(day))}`;
  const list = table(
    ["Time", "Stop", "Place", "Rider", "Done"],
    lines.map(({time, cells}) => [el("b", timeOfDay(time)), ...cells]),
  );
  list.append(el("tfoot", el("tr", el("td", {colspan: 5}, title)))); // a printer repeats it on each page
  return el(
    "article.sheet",
    el("h2", title),
    el(
      "p",
      [$("h1").textContent, hours.length && `Shift ${hours.join(", ")}`, count(rides.length, "ride")]
        .filter(Boolean)
        .join(" · "),
    ),
    list,
    el(
      "p",
      el("small", `As planned on ${dateOf(clock.now())} at ${when(clock.now())}. The driver's page has later changes.`),
    ),
  );
}

const otherCells = ({action, seconds}) => [OTHER_STOPS[action] ?? `Break of ${roughly(seconds)}`, "", "", ""];

function rideCells(ride, boards) {
  const {phone, note} = ride.rider ?? {},
    done = ride.status === "completed" || (boards && ride.status === "onboard");
  const promise = boards
    ? `${timeOfDay(ride.pickup_at)}–${timeOfDay(ride.pickup_deadline)}`
    : `by ${timeOfDay(ride.dropoff_deadline)}`;
  return [
    [boards ? "Pick up" : "Drop off", el("small", promise)],
    endName(ride, boards ? "origin" : "destination"),
    [el("b", who(ride)), el("small", party(ride), boards && phone && ` · ${phone}`), boards && note && el("em", note)],
    done ? "✓" : "☐",
  ];
}
