// The form for a phone booking, and for changing one: its fields, and the request that they make.

import {get, inRegion} from "../api.js";
import {el} from "../dom.js";
import {endName} from "../parts.js";
import {clock, dayOf, daysAfter, momentOf, secondsOf, textOf, timeOfDay, today} from "../time.js";
import {Fault, countInput, dayBoxes, daysIn, input, labelled, minutesIn, pair, timeInput} from "./fields.js";
import {PlaceField, Suggestions} from "./suggestions.js";

const MODES = {now: "Now", pickup_at: "Pick up at", arrive_by: "Arrive by"};
const WEEKS = 12; // for which a trip repeats, unless another last date is given
const endOf = (ride, end) => ({location: ride[end], name: ride[`${end}_name`]});

export class BookingForm {
  ends = {origin: new PlaceField("From", "origin"), destination: new PlaceField("To", "destination")};

  /** With `single`, it has no return and no repeat. */
  constructor({single}) {
    const rider = new Suggestions("Name", {
      name: "rider",
      find: findRiders,
      take: ({ride}) => this.setRider(ride),
      maxlength: 200,
    });
    const when = el(
      "select",
      {name: "mode"},
      Object.entries(MODES).map(([value, text]) => el("option", {value}, text)),
    );
    this.node = el(
      "form",
      {"data-submit": "submit"},
      pair(rider.node, labelled("Phone", input("phone", {type: "tel", maxlength: 50}))),
      this.ends.origin.node,
      this.ends.destination.node,
      el(
        "div.fields.when",
        labelled("When", when),
        labelled("Time", timeInput("time")),
        labelled("Date", input("date", {type: "date", value: today(), required: ""})),
      ),
      pair(
        labelled("Riders", countInput("riders", 1, single ? 0 : 1)),
        labelled("Wheelchairs", countInput("wheelchairs", 0, 0)),
        !single && labelled("Return at", timeInput("back")),
      ),
      labelled("Note for the driver", el("textarea", {name: "note", rows: 1, maxlength: 1000})),
      !single && [
        dayBoxes("Repeat every"),
        el("div.until", {hidden: ""}, labelled("Until", input("until", {type: "date"}))),
      ],
      (this.answer = el("div.answer", {role: "status"})),
      (this.button = el("button.primary", single ? "Save the change" : "Book this ride")),
    );
    this.fields = this.node.elements;
    this.node.addEventListener("input", ({target}) => this.#follow(target));
    this.node.addEventListener("keydown", event => {
      if (event.key !== "Enter" || event.shiftKey || !event.target.matches("select, textarea")) return;
      event.preventDefault();
      this.node.requestSubmit();
    });
  }

  /** Keep the fields that depend on each other in step. */
  #follow(changed) {
    const {mode, time, date, until, riders, wheelchairs} = this.fields;
    if (changed === mode && mode.value === "now") [time.value, date.value] = ["", today()];
    if ((changed === time || changed === date) && mode.value === "now") mode.value = "pickup_at";
    if (changed === wheelchairs && +wheelchairs.value > +riders.value) riders.value = wheelchairs.value;
    if (changed.name !== "days") return;
    until.closest("div").hidden = !daysIn(this.node).length;
    until.value ||= date.value && daysAfter(date.value, 7 * WEEKS);
  }

  setRider(ride) {
    const {rider, phone, note, riders, wheelchairs} = this.fields;
    [rider.value, phone.value, note.value] = ["name", "phone", "note"].map(field => ride.rider?.[field] ?? "");
    [riders.value, wheelchairs.value] = [ride.riders, ride.wheelchairs];
    for (const [end, field] of Object.entries(this.ends)) if (!field.input.value) field.set(endOf(ride, end));
  }

  setTime(moment, mode = this.fields.mode.value === "arrive_by" ? "arrive_by" : "pickup_at") {
    const {fields} = this;
    [fields.mode.value, fields.date.value, fields.time.value] = [mode, dayOf(moment), timeOfDay(moment)];
    this.exact = {shown: fields.date.value + fields.time.value, moment: secondsOf(moment)}; // it may have seconds
  }

  setReturn(moment) {
    this.fields.back.value = timeOfDay(moment);
  }

  /** While the time is being typed, a past one may be on its way to another, as "124" is to "1240". */
  isHalfTyped(body) {
    return document.activeElement === this.fields.time && secondsOf(body[this.fields.mode.value]) < clock.now();
  }

  /** Return the body of a request, or of a series. */
  read() {
    const {fields} = this,
      body = {riders: +fields.riders.value, wheelchairs: +fields.wheelchairs.value};
    for (const [end, field] of Object.entries(this.ends)) {
      Object.assign(body, {[end]: field.read().location, [`${end}_name`]: field.place.name ?? null});
    }
    const [name, phone, note] = [fields.rider, fields.phone, fields.note].map(
      field => field.value.replaceAll("\t", " ").trim() || null,
    );
    body.rider = name || phone || note ? {name, phone, note} : null;
    const day = fields.date.value,
      days = daysIn(this.node),
      back = fields.back?.value.trim();
    if (!(day > "2000" && day.length === 10)) throw new Fault("Date: choose a day.", fields.date);
    let wanted = 60 * Math.ceil(clock.now() / 60);
    if (fields.mode.value !== "now") {
      wanted =
        this.exact?.shown === day + fields.time.value ? this.exact.moment : momentOf(day, minutesIn(fields.time));
      body[fields.mode.value] = textOf(wanted);
    } else if (back || days.length) body.pickup_at = textOf(wanted);
    if (back) {
      const moment = momentOf(day, minutesIn(fields.back));
      if (moment <= wanted) throw new Fault("Return at: it must be later on the same day.", fields.back);
      body.return_trip = {pickup_at: textOf(moment)};
    }
    if (days.length) body.repeat = {days, until: fields.until.value || null};
    return body;
  }
}

/** Offer each earlier rider of that name once, with their latest outward trip. */
async function findRiders(text) {
  const {requests} = text.length < 2 ? {requests: []} : await get(inRegion("requests", {q: text, limit: 60}));
  const known = new Map();
  for (const ride of requests.filter(each => each.rider?.name && !each.return_of).toReversed()) {
    const {name, phone} = ride.rider;
    known.set(`${name} ${phone}`, {
      ride,
      label: name,
      hint: [phone, endName(ride, "origin")].filter(Boolean).join(" · "),
    });
  }
  return [...known.values()].slice(0, 5);
}
