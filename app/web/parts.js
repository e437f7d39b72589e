// Pieces that several pages and panels use.

import {el} from "./dom.js";

const NAMES = {
  onboard: "On board",
  no_show: "No-show",
  broken_down: "Broken down",
  at_risk: "At risk",
  expired: "Refused",
  pending: "Waiting",
  off_shift: "Off shift",
};

export const shortId = id => id.slice(id.lastIndexOf("-") + 1).slice(0, 6);
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const nameOf = status => NAMES[status] ?? status[0].toUpperCase() + status.slice(1);
export const badge = status => el(`span.badge.${status}`, nameOf(status));
export const vehicleLink = id => el("button.link", {type: "button", "data-vehicle": id}, id);
export const requestLink = (id, name = shortId(id)) => el("button.link", {type: "button", "data-request": id}, name);

/** These take a request, or a stop of a schedule. */
export const who = ({rider, request_id, id}) => rider?.name || `Ride ${shortId(request_id ?? id)}`;
export function party(ride) {
  const parts = [
    [ride.riders, "rider"],
    [ride.wheelchairs, "wheelchair"],
    [ride.parcels, "parcel"],
  ];
  return (
    parts
      .filter(([number]) => number)
      .map(part => count(...part))
      .join(", ") || "Parcels"
  );
}

export const placeName = (name, {lat, lon}) => name || `${lat.toFixed(5)}, ${lon.toFixed(5)}`;
export const endName = (ride, end) => placeName(ride[`${end}_name`], ride[end]);
export const phoneUrl = phone =>
  `tel:${
    phone
      .replace("(0)", "")
      .match(/\+?[\d\s()./-]{3,}/)?.[0]
      .replace(/[^+\d]/g, "") ?? ""
  }`;

/** A confirmed booking is `pending` until a driver gets it, but it is not waiting for an answer. */
export function standing({status, confirmed_at, alert}) {
  if (alert) return {running_late: "late", vehicle_broke_down: "broken_down"}[alert] ?? "at_risk";
  return status === "pending" && confirmed_at ? "confirmed" : status;
}

/** Each is [name, value, note]. */
export function facts(...items) {
  const fact = ([name, value, note]) => el("div", el("dt", name), el("dd", value, note && el("small", note)));
  return el("dl.facts", items.filter(Boolean).map(fact));
}

export function table(heads, rows) {
  const row = (tag, cells) =>
    el(
      "tr",
      cells.map(cell => el(tag, cell)),
    );
  return el(
    "table",
    el("thead", row("th", heads)),
    el(
      "tbody",
      rows.map(cells => row("td", cells)),
    ),
  );
}

/** A shift with no rides has no planned stops, but still has its breaks. */
export function stopsOf({stops, breaks}) {
  const pause = ({earliest: time, seconds}) => ({action: "break", time, seconds, drive_seconds: 0});
  return stops.length ? stops : breaks.map(pause);
}

/** Bus 2 comes before Bus 10. */
export const byName = new Intl.Collator("en", {numeric: true}).compare;
