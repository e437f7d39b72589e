// The side bar's list of the latest requests, or of the latest that went unserved.

import {$, el, fill} from "../dom.js";
import {badge, count, shortId, standing} from "../parts.js";
import {TICKS, when} from "../time.js";

const list = $("#requests");
let last;

/** The list holds still while the pointer or the keyboard is on it. */
export function showRequests(frame) {
  last = frame;
  const pointed = matchMedia("(hover: hover)").matches && list.matches(":hover");
  if (pointed || list.querySelector(":focus-visible")) return;
  const requests = frame[$("[name=list]:checked").value];
  fill(list, requests.length ? requests.map(row) : el("li.quiet", "None yet."));
}

function row(request) {
  const {id, requested_at, riders} = request;
  const who = el("span", shortId(id), el("span.quiet", ` · ${count(riders, "rider")}`));
  const time = el("span.quiet", when(requested_at / TICKS, "second"));
  return el("li", el("button", {"data-request": id}, time, who, badge(standing(request))));
}

$(".tabs").addEventListener("change", () => last && showRequests(last));
