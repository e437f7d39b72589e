// A vehicle: its route, its stops and their slack.

import {call, get, vehiclePath} from "../api.js";
import {el} from "../dom.js";
import {badge, facts, requestLink} from "../parts.js";
import {pathOf, pointOf} from "../map/plane.js";
import {clock, duration, secondsOf, timeOfDay} from "../time.js";

export class VehiclePanel {
  constructor(id, map) {
    Object.assign(this, {id, map, title: `Vehicle ${id}`});
  }

  async load() {
    const path = vehiclePath(this.id);
    [this.vehicle, this.schedule] = await Promise.all([get(path), get(`${path}/schedule?path=true`)]);
  }

  /** The token goes after the #, which a browser does not send. */
  async invite() {
    const {token} = await call("POST", `${vehiclePath(this.id)}/tokens`);
    this.link = new URL(`driver#${new URLSearchParams({vehicle: this.id, token})}`, location).href;
  }

  view() {
    if (!this.vehicle) return {focus: {vehicle: this.id}};
    const {vehicle, schedule} = this, {stops} = schedule, slacks = slacksOf(stops);
    const marks = stops.map(({location, action}, place) => ({at: pointOf(location), label: place + 1, action}));
    const age = vehicle.seen_at && duration(Math.max(clock.now() - secondsOf(vehicle.seen_at), 0));
    const idle = schedule.reposition_to ? "None. It is moving to where riders are expected." : "None. It is parked.";
    const content = [
      el("p.row", badge(vehicle.status), age && el("span.quiet", `Reported ${age} ago`)),
      facts(
        ["Aboard", `${this.map.world.vehicles.get(this.id)?.aboard ?? 0} of ${vehicle.capacity + vehicle.wheelchairs}`],
        ["Slack", stops.length ? duration(slacks[0]) : "–"],
      ),
      el("h3", "Stops"),
      stops.length ? el("ol.steps", stops.map((stop, place) => step(stop, place, slacks[place]))) : el("p", idle),
      el("p.quiet", "Slack is the delay that a stop, and every stop after it, can take without breaking a promise."),
      el("h3", "Driver's page"),
      invitation(this.link),
    ];
    return {content, focus: {vehicle: this.id, path: pathOf(schedule), stops: marks}};
  }
}

function slacksOf(stops) {
  const spare = stops.map(stop => secondsOf(stop.deadline) - secondsOf(stop.eta));
  return spare.map((_, place) => Math.min(...spare.slice(place)));
}

function step(stop, place, slack) {
  const what = el("span", stop.action === "pickup" ? "Pick up " : "Drop off ", requestLink(stop.request_id),
    el("small", `Promised by ${timeOfDay(secondsOf(stop.deadline))}`));
  const margin = el("small", slack < 0 ? el("b.bad", `${duration(-slack)} late`) : `${duration(slack)} slack`);
  return el("li", el(`i.${stop.action}`, place + 1), what, el("span.when", timeOfDay(secondsOf(stop.eta)), margin));
}

function invitation(link) {
  if (!link) return el("p", el("button", {"data-action": "invite"}, "Make a link for the driver"));
  return [
    el("input", {readonly: "", value: link, "aria-label": "The driver's link"}),
    el("p", el("a", {href: link, target: "_blank"}, "Open the driver's page"), ". The link works for a day."),
  ];
}
