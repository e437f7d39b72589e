// The rider's page: one ride as it stands. Its link holds the id and the token after the #, which is never sent.

import {Refusal, call, requestPath, session, tidy} from "../api.js";
import {$, el, fill, showState} from "../dom.js";
import {Following} from "../following.js";
import {pointOf} from "../map/plane.js";
import {TripMap} from "../map/trip-map.js";
import {endName, party} from "../parts.js";
import {between, clock, fromNow, secondsOf, when} from "../time.js";

const NEAR_SECONDS = 600; // before then, the vehicle's place would only tell where other riders live
const UNDER_WAY = ["pending", "assigned", "onboard"];
const ENDINGS = {
  completed: "You have arrived",
  cancelled: "This ride is cancelled",
  no_show: "We missed you",
  expired: "We cannot serve this ride",
};
const link = new URLSearchParams(location.hash.slice(1)),
  path = requestPath(link.get("request"));
let ride, map;

const isNear = () =>
  ride.status === "onboard" || (ride.status === "assigned" && secondsOf(ride.pickup_eta) - clock.now() < NEAR_SECONDS);

/** Return the heading, and the line under it. */
function news() {
  const {status, vehicle_id: vehicle, pickup_eta: pickup, dropoff_eta: dropoff} = ride;
  if (status in ENDINGS) return [ENDINGS[status], status === "completed" ? `At ${when(dropoff)}.` : ride.reason_detail];
  if (ride.alert && ride.alert !== "running_late")
    return ["There is a problem with your ride", "The dispatcher has been told."];
  if (status === "onboard") return [`You arrive ${fromNow(dropoff)}`, `At about ${when(dropoff)}.`];
  if (isNear()) return [`Your ride comes ${fromNow(pickup)}`, `Look out for ${vehicle} at about ${when(pickup)}.`];
  const expected = pickup && `It is expected at about ${when(pickup)}. The map shows it as it comes near.`;
  if (ride.confirmed_at || pickup) return ["Your ride is confirmed", expected];
  const soon = secondsOf(ride.pickup_at) - clock.now() < NEAR_SECONDS;
  return soon
    ? ["Looking for a vehicle", "This page changes by itself."]
    : ["Your ride is booked", "It is not confirmed yet."];
}

function end(mark, name, title, times) {
  const walk = ride[`${name}_walk_meters`];
  return el(
    "li",
    el(`i.${name}`, mark),
    el(
      "div",
      el("small", title),
      el("b", endName(ride, name)),
      times && el("p", times),
      walk > 20 &&
        el("p.quiet", `The vehicle stops at ${mark} on the map, about ${10 * Math.round(walk / 10)} m away.`),
    ),
  );
}

function show() {
  if (!ride) return;
  const [heading, line] = news(),
    open = UNDER_WAY.includes(ride.status),
    waiting = open && ride.status !== "onboard";
  const late = ride.alert === "running_late" && el("p.bad", "We are sorry: it is running late.");
  fill($("#news"), el("h2", heading), el("p.quiet", line), late);
  fill(
    $("#trip"),
    end("A", "origin", "Meeting point", waiting && `Be ready ${between(ride.pickup_at, ride.pickup_deadline)}`),
    end("B", "destination", "Going to", open && `There by ${when(ride.dropoff_deadline)}`),
  );
  fill($("#party"), [ride.rider?.name, party(ride)].filter(Boolean).join(" · "));
  $("#cancel").hidden = !waiting;
  $("#map").hidden = !open;
  $("main").hidden = false;
}

function showMap() {
  const vehicle = isNear() ? ride.vehicle_location : null;
  const [origin, destination] = ["origin", "destination"].map(name => ride[`${name}_meeting_point`] ?? ride[name]);
  const framed = (ride.status === "onboard" ? [destination, vehicle] : [origin, vehicle]).filter(Boolean).map(pointOf);
  const stops = [
    {place: origin, label: "A", action: "pickup"},
    {place: destination, label: "B", action: "dropoff"},
  ];
  (map ??= new TripMap()).show({vehicle, stops, framed});
  $("#map").setAttribute("aria-label", vehicle ? "Map, with your vehicle" : "Map of the meeting point");
}

const following = new Following(path, path, message => {
  if (message?.type === "request") ride = message;
  following.over = ride && !UNDER_WAY.includes(ride.status);
  showState(...(following.online ? ["Up to date", "good"] : ["No signal", "bad"]));
  show();
  if (ride && !following.over) showMap();
});

$("#cancel").onclick = async () => {
  if (!confirm("Cancel this ride?")) return;
  try {
    fill($("#problem"));
    ride = await call("POST", `${path}/cancel`);
    show();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    fill($("#problem"), error.passing ? "The ride may not be cancelled. Try again." : error.message);
  }
};
addEventListener("hashchange", () => location.reload());

session.credential = tidy(link.get("token") ?? "");
const timer = setInterval(show, 5000);
if (!link.get("request") || (await following.run())) {
  clearInterval(timer);
  $("main").hidden = $("#state").hidden = true;
  $("#void").hidden = false;
}
