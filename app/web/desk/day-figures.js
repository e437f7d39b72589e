// Closes a day: its figures, for the fleet and for each vehicle, and its export.

import {get, inRegion} from "../api.js";
import {$, el, fill} from "../dom.js";
import {count, facts, table} from "../parts.js";
import {read} from "./reads.js";

const MOST_ROWS = 200;
const number = (value, digits = 0) =>
  value?.toLocaleString("en", {minimumFractionDigits: digits, maximumFractionDigits: digits}) ?? "–";
const percent = share => (share === null ? "–" : `${number(Math.floor(1000 * share) / 10, share < 1 ? 1 : 0)}%`);

export async function loadDayFigures(day) {
  const all = await read("figures", {day});
  return () =>
    fill(
      $("#totals"),
      facts(
        ["Rides", number(all.rides), count(all.riders, "rider")],
        ["Refused", number(all.refused), `${all.cancelled} cancelled, ${count(all.no_shows, "no-show")}`],
        ["On time", percent(all.on_time_share), "at both stops"],
        ["Kilometres full", number(all.full_km, 1), "with riders aboard"],
        [
          "Kilometres empty",
          number(all.empty_km, 1),
          all.empty_km > 0 && `${percent(all.empty_km / (all.empty_km + all.full_km))} of all`,
        ],
        [
          "Riders per vehicle hour",
          number(all.riders_per_vehicle_hour, 1),
          `in ${number(all.vehicle_hours, 1)} vehicle hours`,
        ],
      ),
      all.vehicles.length > 0 && [
        el("h3", "By vehicle"),
        el(
          "div.scroll",
          {tabindex: 0, role: "region", "aria-label": "By vehicle"},
          table(
            ["Vehicle", "Rides", "Riders", "On time", "Km full", "Km empty", "Hours"],
            all.vehicles.slice(0, MOST_ROWS).map(row),
          ),
        ),
      ],
      all.refusals.length > 0 && [
        el("h3", "Why rides were refused"),
        el("p.advice", all.advice?.sentence),
        table(
          ["Reason", "Rides"],
          all.refusals.map(each => [each.reason_detail ?? each.reason, number(each.requests)]),
        ),
      ],
      el(
        "p.quiet",
        "It counts the rides that ended on this date. Distances are by the fastest roads between the reported stops.",
      ),
    );
}

const row = each => [
  each.vehicle_id,
  each.rides,
  each.riders,
  percent(each.on_time_share),
  number(each.full_km, 1),
  number(each.empty_km, 1),
  number(each.vehicle_hours, 1),
];

/** The file begins with the mark by which spreadsheets know UTF-8. */
export async function exportDay(day) {
  const {since, until} = await read("figures", {day});
  const text = await get(inRegion("trips.csv", {since, until}), {as: "text", patience: 600_000});
  const href = URL.createObjectURL(new Blob(["\ufeff", text], {type: "text/csv"}));
  el("a", {href, download: `trips-${day}.csv`}).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
