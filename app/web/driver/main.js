// The driver's page's entry point: signs in, follows the schedule, and reports stops.

import {session, tidy, vehiclePath} from "../api.js";
import {$, fill, showState} from "../dom.js";
import {Following} from "../following.js";
import {count} from "../parts.js";
import {showDay} from "./day.js";
import {sayOfPosition, sharePosition} from "./position.js";
import {Reports} from "./reports.js";
import {showStops, showWay} from "./stops.js";

const SETTLE_MS = 700;  // the buttons wait this long after the next stop changes, so that a second tap misses
const form = $("#sign-in");
let vehicle, following, reports, schedule, next, changedAt = 0;

function show() {
  const waiting = reports.waiting.length, stops = reports.stillToMake(schedule?.stops ?? []);
  if (following.online) showState(waiting ? "Sending" : "Connected", "good");
  else showState(waiting ? `No signal: ${count(waiting, "report")} kept` : "No signal", "bad");
  const changed = stops[0]?.id !== next?.id;
  if (following.online) showDay(vehicle, {changed});
  if (changed) {
    changedAt = performance.now();
    setTimeout(show, SETTLE_MS + 10);
  }
  [next] = stops;
  if (schedule) showStops(stops, schedule.reposition_to);
  $("#buttons").hidden = !next;
  $("#boarding").hidden = $("#no-show").hidden = next?.action !== "pickup" || reports.has("boarding", next);
  for (const button of $("#buttons").children) button.disabled = performance.now() < changedAt + SETTLE_MS;
}

function update(problem) {
  if (problem) fill($("#problem"), problem);
  show();
  if (schedule) showWay(schedule, reports.stillToMake(schedule.stops));
}

function hear(message) {
  if (message?.type === "schedule") schedule = message;
  if (message?.code === "outside_network") sayOfPosition("You are outside the service's road network.");
  if (following.online) reports.send();
  update();
}

function report(kind, stop = next) {
  fill($("#problem"));
  reports.add(kind, stop);
  update();
}

async function drive(driver) {
  [vehicle, session.credential] = [driver.vehicle, tidy(driver.token ?? "")];
  fill($("h1"), vehicle);
  showState("Connecting");
  $("main").hidden = false;
  reports = new Reports(vehicle, update);
  following = new Following(vehiclePath(vehicle), `${vehiclePath(vehicle)}/schedule?path=true`, hear);
  sharePosition(ping => following.send(ping));
  setInterval(show, 1000);
  const refusal = await following.run();
  signOut(refusal.signedOut ? "The token is wrong, expired or revoked. Ask for a new link." : refusal.message);
}

function signOut(why) {
  localStorage.removeItem("driver");
  sessionStorage.removeItem("driver");
  sessionStorage.setItem("refusal", why);
  location.reload();
}

/** A phone may close the tab while another app is in front, so the sign-in outlasts the tab. */
function remember(fields) {
  for (const storage of [sessionStorage, localStorage]) storage.driver = JSON.stringify(Object.fromEntries(fields));
  sessionStorage.removeItem("refusal");
}

$("#done").onclick = () => report("complete");
$("#boarding").onclick = () => report("boarding");
$("#no-show").onclick = () => {
  const stop = next;
  if (confirm("Report that nobody came? This ends their ride.")) report("no-show", stop);
};
$("#next").onclick = ({target}) => void (next && target.matches(".navigate") && report("on-the-way"));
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
const driver = JSON.parse(sessionStorage.getItem("driver") ?? localStorage.getItem("driver"));
form.hidden = !!driver;
form.token.required = session.keyed;
form.token.parentElement.hidden = !session.keyed;
fill($("#refusal"), sessionStorage.getItem("refusal"));
if (driver) drive(driver);
