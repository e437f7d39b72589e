// A ride: who, where and when, what can be done about it, and what has happened to it.

import {why} from "../algorithm/why.js";
import {Refusal, call, get, requestPath, vehiclePath} from "../api.js";
import {read, readList} from "../desk/reads.js";
import {el} from "../dom.js";
import {action} from "../forms/fields.js";
import {pathThrough, pointOf} from "../map/plane.js";
import {badge, byName, endName, party, phoneUrl, standing, vehicleLink, who} from "../parts.js";
import {DAY, TICKS, between, clock, dayOf, fromNow, secondsOf, when} from "../time.js";
import {BookingPanel, ChangePanel} from "./booking-panel.js";
import {copyLink, linkBox, makeLink} from "./links.js";
import {SeriesPanel} from "./series-panel.js";

const EVENTS = {
  pending: "Requested",
  assigned: "Given to ",
  onboard: "Picked up by ",
  completed: "Dropped off",
  confirmed: "Confirmed",
  expired: "Refused",
  cancelled: "Cancelled",
  no_show: "Nobody came",
};
const REPORTS = {
  pickup: {label: "Picked up", question: "Have they boarded?", stop: "pickup/complete?early=true"},
  absent: {label: "No-show", question: "Did nobody come? This ends their ride.", stop: "pickup/no-show"},
  dropoff: {label: "Dropped off", question: "Have they arrived?", stop: "dropoff/complete"},
};
export const OTHERS_STAY = "Its return and its other dates stay as they are: see All its dates.";
const MOST_LISTED = 100; // vehicles to choose from. In a larger fleet, the name is typed

export function tripFocus(origin, destination) {
  const ends = [origin, destination].map(place => place && pointOf(place));
  const stops = ends.map((at, end) => ({at, label: "AB"[end], action: end ? "dropoff" : "pickup"}));
  return {direct: ends.filter(Boolean), stops: stops.filter(stop => stop.at)};
}

export class RequestPanel {
  title = "Ride";

  /** A `fresh` one has just been booked. */
  constructor(id, {fresh = false, news = fresh && "The ride is booked."} = {}) {
    Object.assign(this, {id, path: requestPath(id), fresh, news});
  }

  async load() {
    const story = await get(`console/${this.path}`),
      ride = story.request;
    const underWay = ride.status === "assigned" || ride.status === "onboard";
    const [schedule, plan, fleet] = await Promise.all([
      underWay && get(`${vehiclePath(ride.vehicle_id)}/schedule?path=true`),
      ride.status === "pending" && ride.pickup_eta && read("plan", {day: dayOf(ride.pickup_eta)}),
      isWaiting(ride) && readList("vehicles", {}, MOST_LISTED),
    ]);
    const planned = plan?.shifts?.find(shift => shift.stops.some(stop => stop.request_id === ride.id))?.vehicle_id;
    Object.assign(this, {story, ride, schedule, fleet, vehicle: ride.vehicle_id ?? planned, title: who(ride)});
    if (this.fresh && !this.link) await this.invite();
  }

  change = () => new ChangePanel(this.ride);
  again = () => new BookingPanel(this.ride);
  series = () => new SeriesPanel(this.ride.series_id);
  copy = async () => void (this.news = await copyLink());

  async invite() {
    const lifetime = Math.max(secondsOf(this.ride.dropoff_deadline) - clock.now(), 0) + 30 * DAY;
    this.link = await makeLink(this.path, {lifetime_seconds: Math.min(Math.round(lifetime), 366 * DAY)});
  }

  async cancel() {
    if (!confirm(`Cancel this ride? ${who(this.ride)}, ${when(this.ride.pickup_at)}`)) return;
    await this.#do("POST", "/cancel", this.ride.series_id && `This ride is cancelled. ${OTHERS_STAY}`);
  }

  /** For a driver who says it by radio, or forgot to. */
  async report(kind) {
    const {question, stop} = REPORTS[kind];
    if (!confirm(`${question} ${who(this.ride)}, ${when(this.ride.pickup_at)}`)) return;
    await call("POST", `${vehiclePath(driverOf(this.story))}/stops/${encodeURIComponent(this.id)}.${stop}`);
    this.news = null;
    await this.load();
  }

  async erase() {
    if (!confirm("Erase this ride, with its rider's name, phone and note? This cannot be undone.")) return;
    await call("DELETE", this.path);
    return {title: "Erased", view: () => ({content: el("p", "The ride and its rider's details are gone.")})};
  }

  unpin = () => this.#do("DELETE", "/vehicle", "Any vehicle may take it again.");
  moveByForm = form => this.move(form.elements.vehicle.value.trim());

  async move(vehicle) {
    this.news = null;
    try {
      await this.#do("PUT", "/vehicle", `Moved to ${vehicle}. It stays there until you release it.`, {
        vehicle_id: vehicle,
      });
    } catch (error) {
      if (error.status !== 409) throw error;
      const others = await Promise.all(
        (error.request_ids ?? [])
          .filter(id => id !== this.id)
          .slice(0, 3)
          .map(id => get(requestPath(id))),
      );
      const broken = others.map(other => `${who(other)} (${when(other.pickup_at)})`).join(" and ");
      const detail = `${vehicle} cannot take this ride: that would break the promise to ${broken}. Nothing has changed.`;
      throw broken ? new Refusal({status: 409, detail}) : error;
    }
  }

  async #do(method, rest, news, body) {
    await call(method, this.path + rest, {body});
    this.news = news;
    await this.load();
  }

  view() {
    if (!this.story) return {};
    const {ride, vehicle} = this,
      {phone, note} = ride.rider ?? {},
      waiting = isWaiting(ride);
    const open = waiting || ride.status === "onboard";
    const content = [
      el(
        "p.row",
        el("span", {role: "status"}, badge(standing(ride))),
        party(ride),
        phone && el("a", {href: phoneUrl(phone)}, phone),
      ),
      el(
        "div",
        ride.reason_detail && el("p", ride.reason_detail),
        ride.alert && el("p.bad", ride.alert_detail),
        ride.status === "pending" && !ride.confirmed_at && !ride.alert && el("p", unconfirmed(ride)),
        ride.alternatives?.length > 0 &&
          el("p", `There was room at ${ride.alternatives.map(time => when(time)).join("; ")}.`),
      ),
      el("ol.steps.trip", end(ride, "origin"), end(ride, "destination")),
      el("div", note && el("p.note", note)),
      el(
        "p.row",
        waiting && action("Change", "change"),
        (waiting || ride.alert) && action("Cancel the ride", "cancel"),
        action("Book again", "again"),
        ride.series_id && action("All its dates", "series"),
        !open && action("Erase", "erase"),
      ),
      el(
        "div",
        (vehicle || waiting) && [
          el("h3", "Vehicle"),
          el(
            "p.row",
            vehicle ? [vehicleLink(vehicle), !ride.vehicle_id && el("span.quiet", "planned")] : "None yet.",
            waiting && ride.pinned_vehicle_id && [badge("pinned"), action("Release", "unpin", undefined, ".link")],
          ),
          waiting && mover(this.fleet, vehicle),
        ],
      ),
      el(
        "div",
        open &&
          driverOf(this.story) && [
            el("h3", "Report for the driver"),
            el(
              "p.row",
              (waiting ? ["pickup", "absent"] : ["dropoff"]).map(kind => action(REPORTS[kind].label, "report", kind)),
            ),
          ],
      ),
      el(
        "div",
        open && [
          el("h3", "Rider's page"),
          this.link
            ? linkBox("The rider's link", this.link, phone && phoneUrl(phone))
            : el("p", action("Make a link for the rider", "invite")),
        ],
      ),
      el("h3", "History"),
      el("ol.steps.history", this.story.timeline.map(happened)),
      el("small.quiet", ride.id),
      el(
        "details",
        {open: location.hash === "#algorithm" && ""},
        el("summary", "How the algorithm decided"),
        el("div", why(this.story)),
      ),
    ];
    const way = this.schedule && {vehicle, path: pathToDropoff(this.schedule, ride), direct: []};
    return {content, focus: {...tripFocus(ride.origin, ride.destination), ...way}};
  }
}

const isWaiting = ride => ride.status === "pending" || ride.status === "assigned";

/** A vehicle that has lost a ride by its silence may have come for it all the same. */
function driverOf({request: ride, timeline}) {
  const last = timeline.findLast(([, event]) => event === "assigned")?.[2];
  return ride.vehicle_id ?? (secondsOf(ride.pickup_at) < clock.now() ? last : null);
}

function pathToDropoff(schedule, ride) {
  const last = schedule.stops.findLastIndex(stop => stop.request_id === ride.id);
  const places = schedule.stops.slice(0, last + 1).map(stop => stop.location);
  return pathThrough(schedule, places);
}

function unconfirmed(ride) {
  if (ride.obstacle_detail) return `It is waiting for a vehicle. ${ride.obstacle_detail}`;
  if (!ride.decided_at && secondsOf(ride.pickup_at) > clock.now() + DAY)
    return "It is kept, but not promised: it is decided once it is within 90 days.";
  const ahead = secondsOf(ride.pickup_at) > clock.now();
  return ahead ? "It is kept, but not promised: no shift covers it yet." : "It is waiting for a vehicle.";
}

function end(ride, name) {
  const boards = name === "origin",
    eta = boards ? ride.pickup_eta : ride.dropoff_eta,
    walk = ride[`${name}_walk_meters`];
  const made = ride.status === "completed" || (boards && ride.status === "onboard");
  const soon = eta && !made && secondsOf(eta) < clock.now() + 3600;
  return el(
    "li",
    el(boards ? "i.pickup" : "i.dropoff", boards ? "A" : "B"),
    el(
      "span",
      el("b", endName(ride, name)),
      el(
        "span",
        boards ? `Pickup ${between(ride.pickup_at, ride.pickup_deadline)}` : `There by ${when(ride.dropoff_deadline)}`,
      ),
      eta && el("small", `${made ? "Done at" : "Expected"} ${when(eta)}`, soon && `, ${fromNow(eta)}`),
      walk > 20 && el("small", `A walk of ${walk} m`),
    ),
  );
}

function mover({items, more}, own) {
  const field = {name: "vehicle", "aria-label": "Move to", required: ""},
    others = items
      .map(({id}) => id)
      .filter(id => id !== own)
      .sort(byName);
  const options = [el("option", {value: ""}, "Move to…"), others.map(id => el("option", {value: id}, id))];
  return (
    others.length > 0 &&
    el(
      "form.row",
      {"data-submit": "moveByForm"},
      more ? el("input", {...field, placeholder: "Move to…"}) : el("select", field, options),
      el("button", "Move"),
    )
  );
}

const happened = ([time, event, vehicle]) =>
  el("li", el("i"), el("span", EVENTS[event], vehicle && vehicleLink(vehicle)), el("span.when", when(time / TICKS)));
