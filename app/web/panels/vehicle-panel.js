// A vehicle: its state, its stops and their slack, its shifts, and its driver's link.

import {call, get, vehiclePath} from "../api.js";
import {read} from "../desk/reads.js";
import {el} from "../dom.js";
import {action} from "../forms/fields.js";
import {pathOf, pointOf} from "../map/plane.js";
import {badge, count, facts, placeName, requestLink, vehicleLink, who} from "../parts.js";
import {DAY, clock, dayOf, roughly, secondsOf, timeOfDay, when} from "../time.js";
import {copyLink, linkBox, makeLink} from "./links.js";
import {ShiftsPanel, describeShift} from "./shifts-panel.js";
import {VehicleForm} from "./vehicle-form.js";

const LINK_DAYS = 30;
const QUESTIONS = {
  offline:
    "Take it out of service? It finishes the rides aboard. Its other rides go to other vehicles as they come due.",
  broken_down: "Mark it as broken down? Its rides go to other vehicles if they can.",
};

export const sizeOf = ({capacity, wheelchairs}) =>
  count(capacity, "seat") + (wheelchairs ? `, ${count(wheelchairs, "wheelchair")}` : "");

export class VehiclePanel {
  constructor(id, map, news) {
    Object.assign(this, {id, map, news, path: vehiclePath(id), title: `Vehicle ${id}`});
  }

  async load() {
    const reads = [get(this.path), get(`${this.path}/schedule?path=true`), read(`${this.path}/shifts`)];
    const [plan, ...rest] = await Promise.all([read(`${this.path}/plan`), ...reads]);
    [this.vehicle, this.schedule, {shifts: this.shifts}] = rest;
    this.leftToday = plan.shifts.filter(shift => shift.ends_at && secondsOf(shift.ends_at) > clock.now());
  }

  editShifts = () => new ShiftsPanel(this.vehicle, this.shifts, this.map);
  editSize = () => new VehicleForm(this.map, this.vehicle);
  copy = async () => void (this.news = await copyLink());

  async invite() {
    this.link = await makeLink(this.path, {lifetime_seconds: LINK_DAYS * DAY, may_resize: false});
  }

  async revoke() {
    if (!confirm("Sign out every phone that has a link for this vehicle?")) return;
    await call("DELETE", `${this.path}/tokens`);
    [this.link, this.news] = [null, "Its links no longer work."];
  }

  async setStatus(status) {
    if (status in QUESTIONS && !confirm(QUESTIONS[status])) return;
    await call("PUT", `${this.path}/status`, {body: {status}});
    await this.load();
  }

  async dayOff() {
    if (!confirm(`Give up today's shift of ${this.id}? Its rides go to other vehicles now, if they can.`)) return;
    const shifts = (await get(`${this.path}/shifts`)).shifts.flatMap(shift => without(shift, this.leftToday));
    await call("PUT", `${this.path}/shifts?force=true`, {body: {shifts}});
    this.news = "It is off for today. Any ride that no other vehicle can take is under Needs you.";
    await this.load();
  }

  async remove() {
    if (!confirm(`Remove ${this.id}, with its shifts and links?`)) return;
    await call("DELETE", this.path);
    return {title: "Removed", view: () => ({content: el("p", `${this.id} is no longer in the fleet.`)})};
  }

  view() {
    if (!this.vehicle) return {focus: {vehicle: this.id}};
    const {vehicle, schedule, shifts} = this,
      {stops} = schedule,
      slacks = slacksOf(stops);
    const marks = stops.map(({location, action}, place) => ({at: pointOf(location), label: place + 1, action}));
    const age = vehicle.seen_at && roughly(Math.max(clock.now() - secondsOf(vehicle.seen_at), 0));
    const idle = schedule.reposition_to ? "None. It is on its way to where it should wait." : "None. It is parked.";
    const shown = this.map.world.vehicles.get(this.id),
      beside = shown?.spot.filter(other => other !== shown) ?? [];
    const working = vehicle.status === "online" || vehicle.status === "silent";
    const content = [
      el("p.row", badge(vehicle.status), sizeOf(vehicle), age && el("span.quiet", `Reported ${age} ago`)),
      el("p.row", beside.length > 0 && ["On the same spot:", beside.slice(0, 20).map(other => vehicleLink(other.id))]),
      facts(
        ["Aboard", `${shown?.aboard ?? 0} of ${vehicle.capacity + vehicle.wheelchairs}`],
        ["Slack", stops.length ? roughly(slacks[0]) : "–"],
      ),
      el("h3", "Next stops"),
      el(
        "div",
        stops.length
          ? el(
              "ol.steps",
              stops.map((stop, place) => step(stop, place, slacks[place])),
            )
          : el("p", idle),
      ),
      el("h3", "Shifts"),
      el(
        "ul",
        shifts.map(shift => el("li", describeShift(shift))),
        !shifts.length &&
          el(
            "li",
            vehicle.has_shifts
              ? "None, so it gets no rides."
              : "None. It works whenever it is online, and no booking is confirmed on it.",
          ),
      ),
      el("p.row", action("Edit shifts", "editShifts"), this.leftToday.length > 0 && action("Off for today", "dayOff")),
      el("h3", "Driver's page"),
      el(
        "div",
        this.link && [linkBox("The driver's link", this.link), el("p.quiet", `It works for ${LINK_DAYS} days.`)],
      ),
      el("p.row", action("Make a link for the driver", "invite"), action("Revoke its links", "revoke")),
      el("h3", "Manage"),
      el(
        "p.row",
        working
          ? action("Take out of service", "setStatus", "offline")
          : action("Back in service", "setStatus", "online"),
        vehicle.status !== "broken_down" && action("Broken down", "setStatus", "broken_down"),
        action("Edit seats", "editSize"),
        action("Remove", "remove"),
      ),
    ];
    return {content, focus: {vehicle: this.id, path: pathOf(schedule), stops: marks}};
  }
}

/** Return what is left of a declared shift once some dated ones are taken away. */
function without(shift, dated) {
  const {repeat, starts_at: start} = shift;
  if (!repeat) return dated.some(each => secondsOf(each.starts_at) === secondsOf(start)) ? [] : shift;
  const days = dated.filter(each => timeOfDay(each.starts_at) === timeOfDay(start)).map(each => dayOf(each.starts_at));
  return {...shift, repeat: {...repeat, except_on: [...repeat.except_on, ...days]}};
}

function slacksOf(stops) {
  const spare = stops.map(stop => secondsOf(stop.deadline) - secondsOf(stop.eta));
  return spare.map((_, place) => Math.min(...spare.slice(place)));
}

function step(stop, place, slack) {
  const what = el(
    "span",
    stop.action === "pickup" ? "Pick up " : "Drop off ",
    requestLink(stop.request_id, who(stop)),
    el("small", placeName(stop.place_name, stop.location)),
  );
  const margin = el("small", slack < 0 ? el("b.bad", `${roughly(-slack)} late`) : `${roughly(slack)} slack`);
  return el("li", el(`i.${stop.action}`, place + 1), what, el("span.when", when(stop.eta), margin));
}
