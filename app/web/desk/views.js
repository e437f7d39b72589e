// Shows the view that the address names after its #, and keeps it up to date.

import {Refusal} from "../api.js";
import {$, fill} from "../dom.js";
import {dateOf, daysAfter, momentOf, today} from "../time.js";
import {loadDayFigures} from "./day-figures.js";
import {loadFleet} from "./fleet.js";
import {loadManifests} from "./manifests.js";
import {showDue} from "./overview.js";
import {loadTimeline} from "./timeline.js";

// Each is given the day, and may return a function that draws what it has read.
const LOADERS = {
  now: showDue,
  timeline: loadTimeline,
  manifests: loadManifests,
  fleet: loadFleet,
  figures: loadDayFigures,
  algorithm() {},
};
const picker = $("#day input");
let chosen = null,
  asked = 0,
  drawn = 0;

export const view = () => (Object.hasOwn(LOADERS, location.hash.slice(1)) ? location.hash.slice(1) : "now");
export const day = () => chosen ?? today();

export function switchView() {
  for (const part of document.querySelectorAll("[data-views]"))
    part.hidden = !part.dataset.views.split(" ").includes(view());
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${view()}` ? "page" : null;
  document.body.dataset.view = view();
}

/** With no day, it follows today, also past midnight. */
export function chooseDay(wanted) {
  chosen = wanted && wanted !== today() ? wanted : null;
  $("#sheet").classList.add("loading");
}

export const stepDay = days => chooseDay(daysAfter(day(), Number(days)));

/** `selected` is the id of the ride in the panel. */
export async function refreshView(selected) {
  const [name, date, number] = [view(), day(), ++asked];
  if (document.activeElement !== picker) picker.value = date;
  fill($("#day h2"), dateOf(momentOf(date)), date === today() && " (today)");
  try {
    const draw = await LOADERS[name](date);
    if (number < drawn || name !== view() || date !== day()) return;
    drawn = number;
    draw?.(selected);
    fill($("#fault"));
    $("#sheet").classList.remove("loading");
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    fill($("#fault"), error.message);
  }
}
