// The list of vehicles, with the state of each and its shifts today.

import {$, el, fill} from "../dom.js";
import {sizeOf} from "../panels/vehicle-panel.js";
import {badge, byName, count, table, vehicleLink} from "../parts.js";
import {between, clock, roughly, secondsOf, today} from "../time.js";
import {read, readList} from "./reads.js";

const PAGE = 100;
let most = PAGE;

export const showMoreVehicles = () => void (most += 4 * PAGE);

export async function loadFleet() {
  const [{items, more}, {shifts}] = await Promise.all([readList("vehicles", {}, most), read("plan", {day: today()})]);
  const sorted = items.toSorted((one, other) => byName(one.id, other.id));
  return () => {
    const rows = sorted.map(vehicle =>
      row(
        vehicle,
        shifts.filter(shift => shift.vehicle_id === vehicle.id && shift.starts_at),
      ),
    );
    fill(
      $("#vehicles"),
      rows.length
        ? table(["Vehicle", "State", "Today's shift", "Size", "Last report"], rows)
        : el("p.quiet", "There are no vehicles yet."),
    );
    fill($("#fleet-view .summary"), count(items.length, "vehicle"), more && " shown");
    $("#fleet-view [data-action=moreVehicles]").hidden = !more;
  };
}

function row(vehicle, shifts) {
  const now = clock.now(),
    onShift = shifts.some(shift => secondsOf(shift.starts_at) <= now && now < secondsOf(shift.ends_at));
  const resting = vehicle.status === "online" && vehicle.has_shifts && !onShift && !vehicle.stops;
  return [
    vehicleLink(vehicle.id),
    [
      badge(resting ? "off_shift" : vehicle.status),
      vehicle.stops > 0 && el("span.quiet", ` ${count(vehicle.stops, "stop")}`),
    ],
    shifts.map(shift => between(shift.starts_at, shift.ends_at)).join(", ") ||
      el("span.quiet", vehicle.has_shifts ? "None" : "No shifts set"),
    sizeOf(vehicle),
    vehicle.seen_at ? `${roughly(Math.max(now - secondsOf(vehicle.seen_at), 0))} ago` : "–",
  ];
}
