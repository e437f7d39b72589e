// What several views read. Each answer is shared for a few seconds, or until this page changes something.

import {get, inRegion, session} from "../api.js";

const FRESH_MS = 3000, PATIENCE_MS = 180_000;
export const MOST_RIDES = 2000;  // of a day
const kept = new Map();

/** A read that was slow is kept longer, so that a large fleet's desk does not keep the service busy. */
function shared(key, read) {
  const now = performance.now(), entry = kept.get(key);
  if (entry?.writes === session.writes && now < entry.until) return entry.answer;
  for (const [other, {until}] of kept) if (until < now) kept.delete(other);
  const fresh = {writes: session.writes, until: Infinity, answer: read()};
  const settle = () => (fresh.until = now + Math.max(FRESH_MS, 10 * (performance.now() - now)));
  fresh.answer.then(settle, () => (fresh.until = 0));
  kept.set(key, fresh);
  return fresh.answer;
}

export function read(path, query) {
  const url = inRegion(path, query);
  return shared(url, () => get(url, {patience: PATIENCE_MS}));
}

/** Return up to `most` of a paged list, and whether there are more. */
export function readList(name, query, most) {
  return shared(`${inRegion(name, query)} ${most}`, async () => {
    const items = [];
    let cursor;
    do {
      const page = await get(inRegion(name, {...query, cursor, limit: Math.min(most - items.length, 500)}));
      items.push(...page[name]);
      cursor = page.next_cursor;
    } while (cursor && items.length < most);
    return {items, more: !!cursor};
  });
}

/** Return a day's shifts, and its rides, each with the `vehicle` that has it or is planned for it. */
export async function readDay(day) {
  const [{shifts}, {items, more}] = await Promise.all([read("plan", {day}), readList("requests", {day}, MOST_RIDES)]);
  const planned = new Map(shifts.flatMap(shift => shift.stops.map(stop => [stop.request_id, shift.vehicle_id])));
  const rides = items.filter(ride => !["expired", "cancelled", "no_show"].includes(ride.status));
  return {shifts, more, rides: rides.map(ride => ({...ride, vehicle: ride.vehicle_id ?? planned.get(ride.id)}))};
}
