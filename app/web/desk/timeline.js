// A day with a row for each vehicle: its shifts, breaks and rides, and the time that it has free.

import {$, el, fill} from "../dom.js";
import {byName, count, nameOf, party, standing, stopsOf, vehicleLink, who} from "../parts.js";
import {between, clock, daysAfter, momentOf, roughly, secondsOf, timeOfDay} from "../time.js";
import {isDragging} from "./dragging.js";
import {MOST_RIDES, readDay, readList} from "./reads.js";
import {tripOf} from "./ride-list.js";

const HOUR = 3600,
  MOST_ROWS = 100,
  SHORTEST_FREE = 600;
const SMALL = matchMedia("(max-width: 40rem)").matches;
const NAMES = SMALL ? 84 : 132,
  NARROWEST = 26,
  LABELLED = 96,
  CLOSE = SMALL ? 200 : 360; // pixels. The last is to an hour
const box = $("#rows");
let shownFor;

export async function loadTimeline(day) {
  const [found, fleet] = await Promise.all([readDay(day), readList("vehicles", {}, MOST_ROWS)]);
  return selected => isDragging() || show(day, found, fleet, selected);
}

function show(day, {shifts, rides, more}, fleet, selected) {
  const names = fleet.items.map(vehicle => vehicle.id).sort(byName);
  if (!fleet.more)
    names.push(...new Set(rides.map(ride => ride.vehicle).filter(name => name && !names.includes(name))));
  const [start, end] = hoursOf(day, shifts, rides),
    whole = $("#fit").checked;
  const scale = Math.max((box.clientWidth - NAMES - LABELLED) / (end - start), (whole ? 24 : CLOSE) / HOUR);
  const x = time => Math.round((Math.min(Math.max(secondsOf(time), start), end) - start) * scale);
  const span = (from, to) => `left: ${x(from)}px; width: ${x(to) - x(from)}px`;
  const hours = Array.from({length: Math.ceil((end - start) / HOUR)}, (_, hour) => start + hour * HOUR);
  const every = Math.ceil(64 / (scale * HOUR)),
    now = clock.now(),
    unplaced = rides.filter(ride => !ride.vehicle);

  function row(name, own, ownShifts) {
    const bars = laneBars(own, x, whole ? NARROWEST : LABELLED),
      lanes = Math.max(1, ...bars.map(bar => bar.lane + 1));
    return el(
      "div.vehicle",
      {role: "group", "aria-label": name ?? "No vehicle", "data-row": name, style: `--lanes: ${lanes}`},
      el(
        "div.name",
        name ? vehicleLink(name) : el("b.bad", "No vehicle"),
        el("small.quiet", own.length || ownShifts.length ? count(own.length, "ride") : "No shift"),
      ),
      el(
        "div.track",
        el(
          "div",
          ownShifts.map(shift => shiftParts(shift, span, scale)),
        ),
        el(
          "div",
          bars.map(bar => rideBar(bar, selected, whole)),
        ),
      ),
    );
  }

  fill(
    box,
    el(
      whole ? "div.day.whole" : "div.day",
      {style: `--hour: ${scale * HOUR}px; --names: ${NAMES}px; width: ${NAMES + x(end) + LABELLED}px`},
      el(
        "div.hours",
        el("div.name"),
        el(
          "div.track",
          hours.map(
            (hour, number) => number % every === 0 && el("span", {style: `left: ${x(hour)}px`}, timeOfDay(hour)),
          ),
        ),
      ),
      el("div", unplaced.length > 0 && row(undefined, unplaced, [])),
      el(
        "div",
        names.map(name =>
          row(
            name,
            rides.filter(ride => ride.vehicle === name),
            shifts.filter(shift => shift.vehicle_id === name && shift.starts_at),
          ),
        ),
      ),
      start < now && now < end && el("div.now", {style: `left: ${NAMES + x(now)}px`}),
    ),
  );
  fill(
    $("#timeline-view .summary"),
    count(rides.length, "ride"),
    !names.length && ". Add vehicles under Fleet.",
    more && `. Only the day's first ${MOST_RIDES.toLocaleString("en")} requests are shown`,
    fleet.more && `. Only the first ${MOST_ROWS} vehicles are shown`,
  );
  const first =
    start < now && now < end ? now - HOUR / 2 : Math.min(...rides.map(ride => timesOf(ride)[0] - HOUR / 4), end);
  if (shownFor !== (shownFor = `${day} ${whole}`)) box.scrollLeft = rides.length || now > start ? x(first) : 0;
}

const timesOf = ride => [ride.pickup_eta ?? ride.pickup_at, ride.dropoff_eta ?? ride.dropoff_deadline].map(secondsOf);

/** Return the whole hours in which anything happens. */
function hoursOf(day, shifts, rides) {
  const [midnight, next] = [day, daysAfter(day, 1)].map(each => momentOf(each));
  const times = [
    ...shifts
      .flatMap(shift => [shift.starts_at, shift.ends_at])
      .filter(Boolean)
      .map(secondsOf),
    ...rides.flatMap(timesOf),
  ];
  const [first, last] = times.length
    ? [Math.min(...times), Math.max(...times)]
    : [midnight + 6 * HOUR, midnight + 20 * HOUR];
  const whole = (round, time) =>
    midnight + HOUR * round((Math.min(Math.max(time, midnight), next + 6 * HOUR) - midnight) / HOUR);
  return [whole(Math.floor, first), whole(Math.ceil, last + 1)];
}

/** Each ride goes in the first lane in which it has room, with its name. */
function laneBars(rides, x, least) {
  const ends = [];
  return rides
    .toSorted((one, other) => timesOf(one)[0] - timesOf(other)[0])
    .map(ride => {
      const [left, right] = timesOf(ride).map(x),
        width = Math.max(right - left, least),
        free = ends.findIndex(end => end <= left);
      const lane = free < 0 ? ends.length : free;
      ends[lane] = left + width + 2;
      return {ride, lane, left, width, aboard: right - left};
    });
}

function rideBar({ride, lane, left, width, aboard}, selected, whole) {
  const state = ride.alert ? "at_risk" : standing(ride),
    movable = ride.status === "pending" || ride.status === "assigned";
  const spare = ["pickup", "dropoff"].map(stop => secondsOf(ride[`${stop}_deadline`]) - secondsOf(ride[`${stop}_eta`]));
  const slack = movable && ride.pickup_eta && Math.min(...spare);
  const label = [
    who(ride),
    between(...timesOf(ride)),
    tripOf(ride),
    party(ride),
    nameOf(standing(ride)),
    slack > 0 && `${roughly(slack)} slack`,
  ];
  return el(
    `button.ride.${state}${movable ? ".movable" : ""}${ride.id === selected ? ".selected" : ""}`,
    {
      "data-request": ride.id,
      title: label.filter(Boolean).join("\n"),
      "aria-label": label.filter(Boolean).join(", "),
      style: `left: ${left}px; width: ${width}px; --lane: ${lane}; --aboard: ${aboard}px`,
    },
    ride.pinned_vehicle_id && el("i.pin"),
    whole ? initials(ride) : [ride.wheelchairs > 0 && "♿ ", who(ride)],
  );
}

const initials = ride =>
  (ride.rider?.name ?? "")
    .split(/\s+/)
    .slice(0, 2)
    .map(word => [...word][0])
    .join("");

/** A vehicle is free when nobody is aboard and it need not drive yet. */
function shiftParts(shift, span, scale) {
  const {starts_at: start, ends_at: end} = shift,
    stops = stopsOf(shift);
  const parts = [el("div.shift", {style: span(start, end), title: `Shift ${between(start, end)}`})];
  const dropped = stops.filter(stop => stop.action === "dropoff").length;
  let from = Math.max(secondsOf(start), clock.now()),
    aboard = dropped - stops.filter(stop => stop.action === "pickup").length;
  const free = until => {
    const text = (until - from) * scale > 90 ? `${roughly(until - from)} free` : "";
    if (!aboard && until - from >= SHORTEST_FREE)
      parts.push(el("div.free", {style: span(from, until), title: `Free ${between(from, until)}`}, text));
  };
  for (const {action, time, seconds, drive_seconds: drive} of stops) {
    const begins = secondsOf(time);
    free(begins - drive);
    if (action === "break")
      parts.push(
        el(
          "div.break",
          {style: span(begins, begins + seconds), title: `Break ${between(begins, begins + seconds)}`},
          "Break",
        ),
      );
    aboard += {pickup: 1, dropoff: -1}[action] ?? 0;
    from = Math.max(from, begins + seconds);
  }
  free(secondsOf(end));
  return parts;
}
