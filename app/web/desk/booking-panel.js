// Books a ride: two places on the map, a quote, and then the request to follow.

import {call} from "../api.js";
import {el} from "../dom.js";
import {facts} from "../parts.js";
import {RequestPanel, tripFocus} from "./request-panel.js";
import {fromNow, secondsOf, timeOfDay} from "../time.js";

const QUOTE_LASTS_MS = 5000;
const PROMPTS = ["Choose the pickup on the map.", "Now choose the drop-off.", "Choose again on the map to start over."];

export class BookingPanel {
  title = "Book a ride";
  riders = 1;
  #places = [];
  #ride = null;

  /** A third place starts the trip again. */
  pick(place) {
    this.#places = this.#places.length === 1 ? [...this.#places, place] : [place];
    return this.#change();
  }

  setRiders(riders) {
    this.riders = Number(riders);
    return this.#change();
  }

  /** Each version of the ride has its own key, so sending it twice books it once. */
  async #change() {
    const [origin, destination] = this.#places, key = crypto.getRandomValues(new Uint32Array(4)).join("-");
    this.#ride = destination ? {body: {origin, destination, riders: this.riders}, key, asked: -Infinity} : null;
    await this.load();
  }

  async load() {
    const ride = this.#ride;
    if (!ride || ride.invalid || performance.now() < ride.asked + QUOTE_LASTS_MS) return;
    ride.asked = performance.now();
    try {
      ride.quote = await call("POST", "quotes", {body: ride.body});
      ride.failure = null;
    } catch (error) {
      Object.assign(ride, {quote: null, failure: error.message, invalid: error.status === 422});
    }
  }

  async confirm() {
    const {body, key} = this.#ride;
    return new RequestPanel((await call("POST", "requests", {body, headers: {"Idempotency-Key": key}})).id);
  }

  view() {
    const {quote, failure} = this.#ride ?? {};
    const answer = quote ? terms(quote) : this.#ride && "Asking for a quote…";
    const party = el("input", {type: "number", min: 1, value: 1, "data-change": "setRiders"});
    const content = [
      el("p", {role: "status"}, PROMPTS[this.#places.length]),
      el("label.row", "Riders", party),
      el("div", {role: "status"}, failure ? el("p.bad", failure) : answer),
      quote && el("button.primary", {"data-action": "confirm"}, quote.available ? "Book this ride" : "Book it anyway"),
      el("p.quiet.keys", "By keyboard: move the map with the arrow keys, and press Enter to choose its centre."),
    ];
    return {content, focus: tripFocus(...this.#places)};
  }
}

function terms(quote) {
  if (!quote.available) return el("p", `${quote.reason_detail} One may come free before the pickup deadline.`);
  const fact = (name, key) => {
    const [eta, deadline] = [quote[`${key}_eta`], quote[`${key}_deadline`]].map(secondsOf);
    return [name, fromNow(eta), `Promised by ${timeOfDay(deadline)}`];
  };
  return facts(fact("Pickup", "pickup"), fact("Drop-off", "dropoff"));
}
