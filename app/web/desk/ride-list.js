// A ride as one row of a list. A click opens it.

import {el} from "../dom.js";
import {badge, endName, standing, who} from "../parts.js";
import {between, when} from "../time.js";

const briefly = (ride, end) => ride[`${end}_name`]?.split(",")[0] ?? endName(ride, end);
export const tripOf = ride => `${briefly(ride, "origin")} → ${briefly(ride, "destination")}`;

export function rideRow(ride) {
  return el("li", el("button", {"data-request": ride.id},
    el("b", who(ride), ride.wheelchairs > 0 && " ♿"), badge(standing(ride)),
    el("small", el("time", timeOf(ride)), " ", tripOf(ride))));
}

/** A rider who is still waiting is told a window. */
function timeOf({status, pickup_at: earliest, pickup_deadline: latest, pickup_eta: made}) {
  if (status === "pending" || status === "assigned") return between(earliest, latest);
  return when(status === "onboard" || status === "completed" ? made : earliest);
}
