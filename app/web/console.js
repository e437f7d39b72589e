// The console's entry point: signs in, asks for a frame every second, and routes clicks and keys.

import {showFigures} from "./algorithm/figures.js";
import {showLegend} from "./algorithm/legend.js";
import {showRequests} from "./algorithm/request-list.js";
import {Refusal, get, inRegion, session, tidy} from "./api.js";
import {exportDay} from "./desk/day-figures.js";
import {allowDragging} from "./desk/dragging.js";
import {showMoreVehicles} from "./desk/fleet.js";
import {showTrouble} from "./desk/overview.js";
import {enter} from "./desk/states.js";
import {chooseDay, day, refreshView, stepDay, switchView, view} from "./desk/views.js";
import {$, el, fill, sleep} from "./dom.js";
import {CityMap} from "./map/city-map.js";
import {BookingPanel} from "./panels/booking-panel.js";
import {Inspector} from "./panels/inspector.js";
import {RequestPanel} from "./panels/request-panel.js";
import {SearchPanel} from "./panels/search-panel.js";
import {VehicleForm} from "./panels/vehicle-form.js";
import {VehiclePanel} from "./panels/vehicle-panel.js";
import {TICKS, clock, dateOf, timeOfDay} from "./time.js";

export const map = new CityMap(pick);
const inspector = new Inspector(map, update),
  chooser = $("#region"),
  keyField = $("#sign-in [type=password]");
let regions, shown;

const ACTIONS = {
  book: () => inspector.open(new BookingPanel()),
  addVehicle: () => inspector.open(new VehicleForm(map)),
  close: () => inspector.close(),
  moreVehicles: showMoreVehicles,
  stepDay,
  today: () => chooseDay(null),
  print: () => print(),
  export: () => exportDay(day()).catch(error => alert(`The export failed. ${error.message}`)),
};

function show({type, id}) {
  inspector.open(type === "vehicle" ? new VehiclePanel(id, map) : new RequestPanel(id));
  update();
}

function pick(place, thing) {
  if (inspector.act("pick", place)) return;
  if (thing) show(thing);
  else inspector.close();
}

function showSignIn(wanted) {
  $("#sign-in").hidden = !wanted;
  $("main").hidden = $("nav").hidden = $("#tools").hidden = wanted;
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
    fill(
      chooser,
      regions.map(region => el("option", region.name)),
    );
    chooser.hidden = regions.length === 1;
  }
  const name = (session.region = chooser.value),
    frame = await get(inRegion("console/frame"));
  clock.set(frame.now / TICKS, frame.speed, frame.timezone);
  showSignIn(false);
  if (name !== shown) {
    const roads = await get(inRegion("console/roads"), {as: "arrayBuffer", patience: 120_000});
    map.showRegion(
      regions.find(region => region.name === name),
      roads,
    );
    shown = name;
  }
  const pace = frame.speed !== 1 && ` · ${frame.speed}× speed`;
  fill(
    $("#clock"),
    el(
      "span",
      {title: frame.timezone},
      `${dateOf(clock.now())}, ${timeOfDay(clock.now())}`,
      frame.timezone === "UTC" && " UTC",
    ),
    pace,
  );
  enter(!frame.ready ? "no_worker" : frame.registered ? "live" : "empty");
  fill($("#advice"), frame.advice);
  map.world.update(frame);
  session.near = map.fleetCentre();
  if (view() === "algorithm") {
    showFigures(frame);
    showLegend(map.world);
    showRequests(frame);
  }
  inspector.refresh();
  update();
}

function update() {
  if (!shown) return;
  refreshView(inspector.subject?.id);
  showTrouble().catch(error => error instanceof Refusal || reportError(error)); // the header says what is down
}

function showView() {
  const checked = name => (view() === "algorithm" ? $(`#layers [name=${name}]`).checked : name === "waiting");
  map.layers = Object.fromEntries(["waiting", "moves", "graph"].map(name => [name, checked(name)]));
  switchView();
  update();
}

document.addEventListener("click", ({target}) => {
  const {vehicle, request, action, value} = target.closest("button")?.dataset ?? {};
  if (vehicle || request) show({type: vehicle ? "vehicle" : "request", id: vehicle ?? request});
  else if (action in ACTIONS) Promise.resolve(ACTIONS[action](value)).then(update);
  else if (action) inspector.act(action, value);
});
document.addEventListener(
  "keydown",
  event => {
    const {key, target} = event,
      typing = target.closest("input, select, textarea") || event.ctrlKey || event.metaKey || event.altKey;
    if (key === "Escape" && target.ariaExpanded !== "true") inspector.close();
    else if (typing || $("main").hidden || !shown || inspector.subject?.form) return;
    else if (key === "n") ACTIONS.book();
    else if (key === "/") $("#find input").select();
    else return;
    event.preventDefault();
  },
  {capture: true},
);
$("#panel").onsubmit = event => {
  event.preventDefault();
  inspector.act(event.target.dataset.submit, event.target);
};
$("#find").onsubmit = event => {
  event.preventDefault();
  $("#find input").blur(); // or closing the panel would come back here, and N would be typed
  inspector.open(new SearchPanel($("#find input").value.trim(), map));
};
$("#day input").onchange = ({target}) => {
  if (target.value && target.checkValidity()) chooseDay(target.value);
  update();
};
$("#sign-out").onclick = () => {
  sessionStorage.removeItem("key");
  location.reload();
};
$("#fit").onchange = update;
$("#layers").onchange = showView;
chooser.onchange = () => inspector.close();
addEventListener("hashchange", () => {
  const toPickPlace = view() === "now" && inspector.subject?.pick;
  if (matchMedia("(max-width: 62rem)").matches && !toPickPlace) inspector.close(); // there it covers the view
  showView();
});
allowDragging((id, vehicle) => {
  show({type: "request", id});
  inspector.act("move", vehicle);
});

async function watch() {
  session.credential = sessionStorage.getItem("key") ?? "";
  $("#sign-out").hidden = !session.credential;
  if (session.keyed && !session.credential) await signIn();
  while (true) {
    try {
      if (!document.hidden) await refresh();
      else if (shown) await showTrouble(); // for the tab's title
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

showView();
watch();
