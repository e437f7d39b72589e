// A request: where it stands, its timeline, and why it got its vehicle or did not.

import {call, get, vehiclePath} from "../api.js";
import {el} from "../dom.js";
import {badge, count, facts, shortId, vehicleLink} from "../parts.js";
import {pathOf, pointOf} from "../map/plane.js";
import {TICKS, fromNow, secondsOf, timeOfDay} from "../time.js";
import {why} from "../algorithm/why.js";

const EVENTS = {
  pending: "Requested", assigned: "Given to ", onboard: "Picked up by ", completed: "Dropped off",
  expired: "Expired", cancelled: "Cancelled", no_show: "Nobody came",
};

export function tripFocus(origin, destination) {
  const ends = [origin, destination].filter(Boolean).map(pointOf);
  return {direct: ends, stops: ends.map((at, end) => ({at, label: "AB"[end], action: end ? "dropoff" : "pickup"}))};
}

export class RequestPanel {
  constructor(id) {
    Object.assign(this, {id, path: `requests/${encodeURIComponent(id)}`, title: `Request ${shortId(id)}`});
  }

  async load() {
    const story = await get(`console/${this.path}`), {status, vehicle_id} = story.request;
    const underWay = status === "assigned" || status === "onboard";
    this.schedule = underWay ? await get(`${vehiclePath(vehicle_id)}/schedule?path=true`) : null;
    this.story = story;
  }

  async cancel() {
    await call("POST", `${this.path}/cancel`);
    await this.load();
  }

  view() {
    if (!this.story) return {};
    const {request, timeline} = this.story, {status} = request, ahead = stopsAhead(request);
    const party = count(request.riders, "rider") + (request.parcels ? `, ${count(request.parcels, "parcel")}` : "");
    const content = [
      el("p.row", el("span", {role: "status"}, badge(status)), party, el("small.quiet", request.id)),
      el("div", request.reason_detail && el("p", request.reason_detail),
        request.alert && el("p.bad", "Its vehicle has broken down with the party aboard."),
        ahead.length > 0 && facts(...ahead.map(({name, eta}) => [name, fromNow(eta)]))),
      el("h3", "Timeline"),
      el("ol.steps", timeline.map(happened), ahead.map(expected), status === "pending" && deadline(request)),
      el("div", (["pending", "assigned"].includes(status) || request.alert) &&
        el("button", {"data-action": "cancel"}, "Cancel the ride")),
      why(this.story),
    ];
    const ride = this.schedule && {vehicle: request.vehicle_id, path: pathOf(this.schedule), direct: []};
    return {content, focus: {...tripFocus(request.origin, request.destination), ...ride}};
  }
}

function stopsAhead(request) {
  const time = field => secondsOf(request[field]);
  const stop = (name, key) => ({name, eta: time(`${key}_eta`), by: time(`${key}_deadline`)});
  return [stop("Pickup", "pickup"), stop("Drop-off", "dropoff")].slice({assigned: 0, onboard: 1}[request.status] ?? 2);
}

const step = (dot, time, ...what) => el("li", el(dot), el("span", what), el("span.when", timeOfDay(time)));
const promised = time => el("small", `Promised by ${timeOfDay(time)}`);
const happened = ([time, event, vehicle]) => step("i", time / TICKS, EVENTS[event], vehicle && vehicleLink(vehicle));
const expected = ({name, eta, by}) => step("i.ahead", eta, `${name} expected`, promised(by));
const deadline = request => step("i.ahead", secondsOf(request.pickup_deadline), "Pickup deadline");
