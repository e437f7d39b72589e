// The console's entry point: signs in, asks for a frame every second, and routes clicks and keys.

import {Refusal, get, session, tidy} from "./api.js";
import {BookingPanel} from "./desk/booking-panel.js";
import {$, el, fill, sleep} from "./dom.js";
import {showFigures} from "./algorithm/figures.js";
import {Inspector} from "./desk/inspector.js";
import {showLegend} from "./algorithm/legend.js";
import {CityMap} from "./map/city-map.js";
import {shortId} from "./parts.js";
import {showRequests} from "./algorithm/request-list.js";
import {RequestPanel} from "./desk/request-panel.js";
import {enter} from "./desk/states.js";
import {TICKS, clock, timeOfDay} from "./time.js";
import {VehiclePanel} from "./desk/vehicle-panel.js";

export const map = new CityMap(pick);
const readLayers = () => (map.layers = Object.fromEntries([...$("#layers").querySelectorAll("input")].map(box => [box.name, box.checked])));
$("#layers").onchange = readLayers;
readLayers();
const inspector = new Inspector(map), chooser = $("#region"), keyField = $("#sign-in [type=password]");
let regions, shown, recent = [];

function show({type, id}) {
  inspector.open(type === "vehicle" ? new VehiclePanel(id, map) : new RequestPanel(id));
}

function pick(place, thing) {
  if (inspector.act("pick", place)) return;
  if (thing) show(thing);
  else inspector.close();
}

function showSignIn(wanted) {
  $("#sign-in").hidden = !wanted;
  $("main").hidden = $("#tools").hidden = wanted;
}

async function signIn(refusal) {
  sessionStorage.removeItem("key");
  showSignIn(true);
  enter("signed_out");
  fill($("#refusal"), refusal);
  keyField.focus();
  (await new Promise(resolve => ($("#sign-in").onsubmit = resolve))).preventDefault();
  sessionStorage.setItem("key", (session.credential = tidy(keyField.value)));
  $("#sign-in").reset();
  $("#sign-out").hidden = false;
}

async function refresh() {
  if (!regions) {
    ({regions} = await get("regions"));
    fill(chooser, regions.map(region => el("option", region.name)));
    chooser.hidden = regions.length === 1;
  }
  const name = chooser.value, frame = await get(`console/frame?region=${name}`);
  session.region = name;
  showSignIn(false);
  if (name !== shown) {
    const roads = await get(`console/roads?region=${name}`, {as: "arrayBuffer", patience: 120_000});
    map.showRegion(regions.find(region => region.name === name), roads);
    shown = name;
  }
  clock.set(frame.now / TICKS, frame.speed, frame.timezone);
  fill($("#clock"), `${timeOfDay(clock.now())} ${frame.timezone}`, frame.speed !== 1 && ` · ${frame.speed}× speed`);
  enter(!frame.ready ? "no_worker" : frame.registered ? "live" : "empty");
  map.world.update(frame);
  showFigures(frame);
  showLegend(map.world);
  showRequests(frame);
  recent = [...frame.latest, ...frame.unserved].map(request => request.id);
  inspector.refresh();
}

function find(text) {
  const vehicles = [...map.world.vehicles.keys()], lower = text.toLowerCase();
  if (vehicles.includes(text)) return {type: "vehicle", id: text};
  const request = [...map.world.waiting.keys(), ...recent].find(id => shortId(id) === lower);
  if (request || /-[0-9a-f]{20}$/.test(text)) return {type: "request", id: request ?? text};
  return {type: "vehicle", id: vehicles.find(id => id.toLowerCase().includes(lower)) ?? text};
}

document.addEventListener("click", ({target}) => {
  const {vehicle, request, action} = target.closest("button")?.dataset ?? {};
  if (vehicle || request) show({type: vehicle ? "vehicle" : "request", id: vehicle ?? request});
  else if (action === "book") inspector.open(new BookingPanel());
  else if (action === "close") inspector.close();
  else if (action) inspector.act(action);
});
document.addEventListener("change", ({target}) => inspector.act(target.dataset.change, target.value));
document.addEventListener("keydown", ({key}) => key === "Escape" && inspector.close(), {capture: true});
chooser.onchange = () => inspector.close();
$("#find").onsubmit = event => {
  event.preventDefault();
  show(find($("#find input").value.trim()));
};
$("#sign-out").onclick = () => {
  sessionStorage.removeItem("key");
  location.reload();
};

async function watch() {
  session.credential = sessionStorage.getItem("key") ?? "";
  $("#sign-out").hidden = !session.credential;
  if (session.keyed && !session.credential) await signIn();
  while (true) {
    try {
      if (!document.hidden) await refresh();
    } catch (error) {
      if (!(error instanceof Refusal)) reportError(error);
      else if (error.signedOut) {
        await signIn("That is not the operator's key.");
        continue;
      } else {
        showSignIn(false);
        enter(error.code === "store_unavailable" ? "no_store" : "lost");
        if (error.code === "unknown_region") regions = null;
      }
    }
    await sleep(1);
  }
}

watch();
