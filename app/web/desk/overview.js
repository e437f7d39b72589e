// The side bar of the map: what needs a person, and the rides due soonest.

import {$, el, fill} from "../dom.js";
import {badge, who} from "../parts.js";
import {when} from "../time.js";
import {read} from "./reads.js";
import {rideRow, tripOf} from "./ride-list.js";

const LISTED = 30,
  TITLE = document.title;

/** The count is kept up in every view, and in the tab's title. */
export async function showTrouble() {
  const {trouble, total} = await read("trouble"),
    rest = total - trouble.length;
  fill($("#alarm"), total > 0 && el("span", total, el("span.unseen", " need you")));
  document.title = total ? `(${total}) ${TITLE}` : TITLE;
  fill(
    $("#trouble"),
    total ? trouble.map(row) : el("li.quiet", "Nothing. All is going to plan."),
    rest > 0 && el("li.quiet", `And ${rest} more.`),
  );
}

export async function showDue() {
  const {requests} = await read("requests", {open: true, limit: LISTED});
  fill($("#due"), requests.length ? requests.map(rideRow) : el("li.quiet", "No rides are booked."));
}

function row({kind, detail, vehicle_id: vehicle, request: ride}) {
  return el(
    "li",
    el(
      "button",
      ride ? {"data-request": ride.id} : {"data-vehicle": vehicle},
      el("b", ride ? who(ride) : vehicle),
      badge(kind),
      ride && el("small", el("time", when(ride.pickup_at)), " ", tripOf(ride), vehicle && ` · ${vehicle}`),
      el("span.detail", detail),
    ),
  );
}
