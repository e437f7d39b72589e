// Edits all of a vehicle's shifts, with their breaks, weekdays and days off.

import {call, get, requestPath, vehiclePath} from "../api.js";
import {rideRow} from "../desk/ride-list.js";
import {el, fill} from "../dom.js";
import {
  Fault,
  WEEKDAYS,
  action,
  capital,
  dayBoxes,
  daysIn,
  input,
  labelled,
  minutesIn,
  pair,
  timeInput,
} from "../forms/fields.js";
import {PlaceField} from "../forms/suggestions.js";
import {count} from "../parts.js";
import {between, dateOf, dayOf, daysAfter, momentOf, textOf, timeOfDay, today} from "../time.js";
import {VehiclePanel} from "./vehicle-panel.js";

const MOST_BREAKS = 4;

export function describeShift({starts_at: start, ends_at: end, breaks, repeat}) {
  const pauses = breaks.length ? `, ${count(breaks.length, "break")}` : "";
  if (!repeat) return between(start, end) + pauses;
  const days = repeat.days.length === 7 ? "Every day" : repeat.days.map(capital).join(" ");
  const until = repeat.until ? `, until ${dateOf(momentOf(repeat.until))}` : "";
  return `${days}, ${timeOfDay(start)}–${timeOfDay(end)}${pauses}${until}`;
}

export class ShiftsPanel {
  #shifts = [];
  #list = el("div.shifts");
  #answer = el("div.answer", {role: "status"});
  #placing;

  constructor(vehicle, shifts, map, {depot = {location: vehicle.location}, news} = {}) {
    Object.assign(this, {id: vehicle.id, map, depot, news, title: `Shifts of ${vehicle.id}`});
    this.form = el(
      "form",
      {"data-submit": "save"},
      this.#list,
      el("p", action("Add a shift", "add")),
      this.#answer,
      el("button.primary", "Save the shifts"),
    );
    for (const shift of shifts.length ? shifts : [null]) this.#append(shift);
  }

  add() {
    this.#append(null).node.querySelector("input").focus();
  }

  #append(shift) {
    const fields = new ShiftFields(shift, this.#shifts.at(-1)?.depot.place ?? this.depot, () => {
      this.#shifts = this.#shifts.filter(other => other !== fields);
      fields.node.remove();
      this.form.querySelector("[data-action=add]").focus();
    });
    fields.depot.input.addEventListener("focus", () => (this.#placing = fields.depot));
    this.#shifts.push(fields);
    this.#list.append(fields.node);
    return fields;
  }

  pick = spot => this.#placing?.setSpot(spot);
  save = () => this.#put(false);
  force = () => this.#put(true);

  async #put(force) {
    await Promise.all(this.#shifts.map(shift => shift.depot.settle()));
    const body = {shifts: this.#shifts.map(shift => shift.read())};
    try {
      await call("PUT", `${vehiclePath(this.id)}/shifts?force=${force}`, {body});
      return new VehiclePanel(this.id, this.map, "The shifts are saved.");
    } catch (error) {
      if (error.code !== "rides_stranded") throw error;
      const rides = await Promise.all(error.request_ids.slice(0, 20).map(id => get(requestPath(id))));
      fill(
        this.#answer,
        el("p.bad", `Not saved: no other vehicle could take ${count(error.request_ids.length, "confirmed ride")}.`),
        el("ul.rides", rides.map(rideRow)),
        el("p", action("Save anyway, and list them as at risk", "force")),
      );
    }
  }

  view = () => ({content: this.form});
}

class ShiftFields {
  depot = new PlaceField("Depot", "depot");
  #breaks = el("div.shifts");
  #longest; // no field shows it, so an edit keeps it

  /** With no shift, it is a weekday one that begins today. */
  constructor(shift, depot, remove) {
    const time = (name, value) => timeInput(name, {value: value && timeOfDay(value), required: ""});
    const button = (text, onclick) => Object.assign(el("button.link", {type: "button"}, text), {onclick});
    const addBreak = pause => {
      const minutes = input("minutes", {
        type: "number",
        min: 1,
        step: "any",
        value: (pause?.seconds ?? 1800) / 60,
        required: "",
      });
      const row = pair(
        labelled("Break from", time("earliest", pause?.earliest)),
        labelled("At the latest", timeInput("latest", {value: pause && timeOfDay(pause.latest)})),
        labelled("Minutes", minutes),
        button("Drop", () => row.remove()),
      );
      if (this.#breaks.children.length < MOST_BREAKS) this.#breaks.append(row);
      return row;
    };
    const repeat = shift?.repeat;
    this.shift = shift;
    this.node = el(
      "fieldset.shift",
      {"aria-label": "Shift"},
      pair(labelled("Starts", time("start", shift?.starts_at)), labelled("Ends", time("end", shift?.ends_at))),
      dayBoxes("Every (or none, for one date)", shift ? repeat?.days : WEEKDAYS.slice(0, 5)),
      pair(
        labelled(
          "First date",
          input("date", {type: "date", required: "", value: shift ? dayOf(shift.starts_at) : today()}),
        ),
        labelled("Last date", input("until", {type: "date", value: repeat?.until ?? ""})),
      ),
      labelled("Days off", input("off", {placeholder: "YYYY-MM-DD, YYYY-MM-DD", value: repeat?.except_on.join(", ")})),
      this.depot.node,
      this.#breaks,
      el(
        "p.row",
        button("Add a break", () => addBreak().querySelector("input").focus()),
        button("Remove this shift", remove),
      ),
    );
    shift?.breaks.forEach(addBreak);
    this.#longest = shift?.max_seconds;
    const spot = shift?.depot ?? depot.location;
    if (!shift && depot.name) this.depot.set(depot);
    else if (spot) this.depot.setSpot(spot).catch(() => {}); // it stays unnamed
    this.node.addEventListener("input", () => (this.shift = null));
  }

  /** One that was not touched goes back as it came, with whatever these fields cannot show. */
  read() {
    const fields = this.node.elements,
      depot = this.depot.read().location,
      breaks = [...this.#breaks.children];
    if (this.shift?.breaks.length === breaks.length && breaks.every(row => row.querySelector("input").value))
      return {...this.shift, depot};
    const day = fields.date.value,
      start = momentOf(day, minutesIn(fields.start)),
      days = daysIn(this.node);
    const after = (field, earliest) => {
      // a shift may run past midnight
      const moment = momentOf(day, minutesIn(field));
      return textOf(moment >= earliest ? moment : momentOf(daysAfter(day, 1), minutesIn(field)));
    };
    const off = fields.off.value.split(/[\s,;]+/).filter(Boolean);
    if (off.some(each => !/^\d{4}-\d\d-\d\d$/.test(each)))
      throw new Fault("Days off: write dates such as 2027-12-24.", fields.off);
    return {
      starts_at: textOf(start),
      ends_at: after(fields.end, start + 1),
      depot,
      max_seconds: this.#longest,
      repeat: days.length ? {days, until: fields.until.value || null, except_on: off} : null,
      breaks: breaks.map(row => {
        const [earliest, latest, minutes] = row.querySelectorAll("input");
        return {
          earliest: after(earliest, start),
          latest: after(latest.value ? latest : earliest, start),
          seconds: 60 * minutes.value,
        };
      }),
    };
  }
}
