// A ride as one row of a list. A click opens it.

import {el} from "../dom.js";
import {badge, endName, standing, who} from "../parts.js";
import {between, when} from "../time.js";

const briefly = (ride, end) => ride[`${end}_name`]?.split(",")[0] ?? endName(ride, end);
export const tripOf = ride => `${briefly(ride, "origin")} → ${briefly(ride, "destination")}`;

export const rideRow = ride => row(ride, when(ride.status === "completed" ? ride.pickup_eta : ride.pickup_at));
export const rideRowWithWindow = ride => row(ride, between(ride.pickup_at, ride.pickup_deadline));

function row(ride, time) {
  return el("li", el("button", {"data-request": ride.id},
    el("b", who(ride), ride.wheelchairs > 0 && " ♿"), badge(standing(ride)),
    el("small", el("time", time), " ", tripOf(ride))));
}
