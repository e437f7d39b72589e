// The driver's page's entry point: signs in, and reports stops.

import {session, tidy} from "./api.js";
import {$, fill, showState} from "./dom.js";
import {Connection} from "./driver-connection.js";
import {sayOfPosition, sharePosition} from "./driver-position.js";
import {showStops} from "./driver-stops.js";

const SETTLE_MS = 700;  // the buttons wait this long after the next stop changes, so that a second tap misses
const form = $("#sign-in");
let connection, schedule, reported, changedAt = 0;

function show() {
  const next = schedule?.stops[0], waiting = !!connection.unanswered;
  if (connection.online) showState(waiting ? "Sending" : "Connected", "good");
  else showState(waiting ? "Offline, will send" : "Connection lost", "bad");
  if (schedule) showStops(schedule);
  $("#buttons").hidden = !next;
  $("#no-show").hidden = next?.action !== "pickup";
  $("#done").disabled = $("#no-show").disabled = waiting || performance.now() < changedAt + SETTLE_MS;
}

function hear(message) {
  if (message?.type === "schedule") {
    if (message.stops[0]?.id !== schedule?.stops[0]?.id) {
      changedAt = performance.now();
      setTimeout(show, SETTLE_MS + 10);
      fill($("#problem"));
    }
    schedule = message;
  } else if (message?.code === "outside_network") sayOfPosition("You are outside the service's road network.");
  else if (message?.code === "too_early" && reported === "complete") askIfEarly(message.stop_id);
  else if (message?.type === "error" && message.stop_id) fill($("#problem"), message.detail);
  show();
}

function askIfEarly(id) {
  if (confirm("This pickup is not due yet. Have the riders really boarded?")) report("complete", {id}, {early: true});
}

function report(type, {id}, more) {
  fill($("#problem"));
  reported = type;
  connection.report({type, stop_id: id, ...more});
  show();
}

async function drive({vehicle, token}) {
  session.credential = tidy(token ?? "");
  fill($("h1"), vehicle);
  showState("Connecting");
  $("main").hidden = false;
  connection = new Connection(vehicle, hear);
  sharePosition(ping => connection.send(ping));
  setInterval(show, 1000);
  const refusal = await connection.run();
  signOut(refusal.signedOut ? "The token is wrong, expired or revoked. Ask for a new link." : refusal.message);
}

function signOut(why) {
  sessionStorage.removeItem("driver");
  sessionStorage.setItem("refusal", why);
  location.reload();
}

function remember(fields) {
  sessionStorage.setItem("driver", JSON.stringify(Object.fromEntries(fields)));
  sessionStorage.removeItem("refusal");
}

$("#done").onclick = () => report("complete", schedule.stops[0]);
$("#no-show").onclick = () => {
  const [stop] = schedule.stops;
  if (confirm("Report that nobody came? This ends their ride.")) report("no_show", stop);
};
$("#sign-out").onclick = () => signOut("");
form.onsubmit = event => {
  event.preventDefault();
  remember(new FormData(form));
  location.reload();
};
addEventListener("hashchange", () => location.reload());

const link = new URLSearchParams(location.hash.slice(1));
if (link.get("vehicle")) {
  remember(link);
  history.replaceState(null, "", location.pathname);  // the token leaves the address bar
}
const driver = JSON.parse(sessionStorage.getItem("driver"));
form.hidden = !!driver;
form.token.required = session.keyed;
form.token.parentElement.hidden = !session.keyed;
fill($("#refusal"), sessionStorage.getItem("refusal"));
if (driver) drive(driver);
