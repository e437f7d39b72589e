// Books a ride, or changes one. It shows the likely answer while the form is filled in, and then the firm one.

import {Refusal, call, requestPath} from "../api.js";
import {el, fill} from "../dom.js";
import {BookingForm} from "../forms/booking-form.js";
import {action, plainly} from "../forms/fields.js";
import {who} from "../parts.js";
import {between, secondsOf, textOf, when} from "../time.js";
import {OTHERS_STAY, RequestPanel, tripFocus} from "./request-panel.js";
import {SeriesPanel} from "./series-panel.js";

const QUOTE_LASTS_MS = 10_000,
  DECIDED_WITHIN_SECONDS = 10;
const same = (one, other) => JSON.stringify(one) === JSON.stringify(other);

export class BookingPanel {
  title = "Book a ride";
  form = new BookingForm({single: false});
  #quoted = {};
  #sent = {};
  #placing;

  /** With `like`, an earlier ride, it begins with that one's rider and places. */
  constructor(like) {
    if (like) this.form.setRider(like);
    this.form.node.addEventListener("change", () => this.load());
    this.form.node.addEventListener(
      "focusin",
      ({target}) => (this.#placing = this.form.ends[target.name] ?? this.#placing),
    );
  }

  /** A click on the map fills the place that was last in focus, or else the first that is empty. */
  async pick(spot) {
    const {origin, destination} = this.form.ends,
      field = this.#placing ?? (origin.place ? destination : origin);
    this.#placing = null;
    await field.setSpot(spot);
  }

  async load() {
    let trip;
    try {
      const {rider, return_trip, repeat, ...rest} = this.form.read();
      if (!this.form.isHalfTyped(rest)) trip = rest;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
    if (same(trip, this.#quoted.trip) && !(performance.now() > this.#quoted.until)) return;
    const quoted = (this.#quoted = {trip, until: performance.now() + QUOTE_LASTS_MS});
    const answer =
      trip && (await call("POST", "quotes", {body: trip}).then(terms, error => el("p.bad", plainly(error))));
    if (quoted === this.#quoted) fill(this.form.answer, answer);
  }

  /** Each version of the form has its own key, so sending it again after a lost answer books it once. */
  async submit() {
    const body = await settled(this.form),
      series = body.return_trip || body.repeat;
    if (!same(body, this.#sent.body)) this.#sent = {body, key: crypto.getRandomValues(new Uint32Array(4)).join("-")};
    const headers = {"Idempotency-Key": this.#sent.key, Prefer: `wait=${DECIDED_WITHIN_SECONDS}`};
    const answer = await call("POST", series ? "series" : "requests", {body, headers, patience: 30_000});
    const rides = answer.requests ?? [answer],
      {rider, return_trip, repeat, ...trip} = body;
    if (rides.some(ride => ride.status !== "expired")) {
      return series ? new SeriesPanel(answer.id) : new RequestPanel(answer.id, {fresh: true});
    }
    const cause = rides.find(ride => ride.reason !== "other_direction_refused") ?? rides[0];
    [this.#sent, this.#quoted] = [{}, {trip}]; // the refusal stays until the form changes
    const heading = cause.return_of ? "Not booked: the return is not possible." : "Not booked.";
    fill(
      this.form.answer,
      refusal(heading, cause.reason_detail, offers(cause), cause.return_of ? "returnAt" : "moveTo"),
    );
    this.form.answer.querySelector("button")?.focus();
  }

  moveTo(time) {
    this.form.setTime(time);
    this.form.button.focus();
    return this.load();
  }

  returnAt(time) {
    this.form.setReturn(time);
    fill(this.form.answer);
    this.form.button.focus();
  }

  view = () => formView(this.form);
}

export class ChangePanel {
  form = new BookingForm({single: true});

  constructor(ride) {
    Object.assign(this, {ride, title: `Change: ${who(ride)}`});
    this.form.setRider(ride);
    if (ride.arrive_by) this.form.setTime(ride.arrive_by, "arrive_by");
    else if (secondsOf(ride.pickup_at) > secondsOf(ride.requested_at)) this.form.setTime(ride.pickup_at, "pickup_at");
    this.before = this.form.read();
    this.form.node.addEventListener(
      "focusin",
      ({target}) => (this.placing = this.form.ends[target.name] ?? this.placing),
    );
  }

  pick = spot => this.placing?.setSpot(spot);

  async submit() {
    const now = await settled(this.form),
      differs = name => !same(now[name], this.before[name]);
    const body = Object.fromEntries(
      Object.entries(now).filter(([name]) => differs(name) || differs(name.replace("_name", ""))),
    );
    if (!now.pickup_at && !now.arrive_by && (differs("pickup_at") || differs("arrive_by"))) body.pickup_at = null;
    try {
      await call("PATCH", requestPath(this.ride.id), {body});
      return new RequestPanel(this.ride.id, {news: `The change is saved. ${this.ride.series_id ? OTHERS_STAY : ""}`});
    } catch (error) {
      if (error.status !== 409) throw error;
      fill(this.form.answer, refusal("Not possible.", error.message, error.alternatives ?? [], "moveTo"));
      this.form.answer.querySelector("button")?.focus();
    }
  }

  moveTo(time) {
    this.form.setTime(time);
    fill(this.form.answer);
    this.form.button.focus();
  }

  view = () => formView(this.form);
}

async function settled(form) {
  const failure = (await Promise.all(Object.values(form.ends).map(field => field.settle()))).find(Boolean);
  if (failure) throw failure;
  return form.read();
}

const formView = ({node, ends}) => ({
  content: node,
  focus: tripFocus(ends.origin.place?.location, ends.destination.place?.location),
});

/** For a ride that was wanted at once, offer the next whole minute at which a pickup is possible. */
function offers({alternatives, possible_pickup_at: soonest}) {
  return alternatives.length || !soonest ? alternatives : [textOf(60 * Math.ceil(secondsOf(soonest) / 60))];
}

function refusal(heading, detail, alternatives, choose) {
  return [
    el("p.bad", el("b", heading), " ", detail),
    alternatives.length > 0 &&
      el(
        "p.row",
        "Offer instead:",
        alternatives.map(time => action(when(time), choose, time)),
      ),
  ];
}

function terms(quote) {
  const {available, firm, pickup_eta: pickup, pickup_deadline: latest} = quote;
  if (!available) return refusal(firm ? "No room then." : "Unlikely.", quote.reason_detail, offers(quote), "moveTo");
  return el(
    "p",
    el("b.good", firm ? "There is room." : "Likely, but not firm."),
    ` Pickup ${between(pickup, latest)}, there by ${when(quote.dropoff_deadline)}.`,
  );
}
