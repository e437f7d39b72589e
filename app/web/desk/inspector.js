// The panel beside the map. It holds one subject at a time: a vehicle, a request or a booking.
//
// A subject has a `title`, and a `view()` that gives its `content` and its `focus` on the map. It may have `load()`,
// which is called with every frame, and `pick(place)`. A button's data-action names another of its methods, which
// may return the subject to show next.

import {Refusal} from "../api.js";
import {$, el, fill} from "../dom.js";

export class Inspector {
  #subject = null;
  #map;
  #opener;
  #loading = new WeakSet();
  #failures = {};

  constructor(map) {
    this.#map = map;
  }

  async open(subject) {
    if (!this.#subject) this.#opener = document.activeElement;
    [this.#subject, this.#failures] = [subject, {}];
    $("#details").replaceChildren();
    this.#show();
    $(subject.pick ? "#map" : "#panel").focus({preventScroll: true});
    await this.refresh();
    if (this.#subject !== subject) return;
    const {vehicle, stops} = this.#map.focus, point = this.#map.world.vehicles.get(vehicle)?.at ?? stops?.[0]?.at;
    if (point) this.#map.reveal(point);
    $("#stage").scrollIntoView({block: "start"});  // on a phone, the panel begins just under the map
  }

  close() {
    if (!this.#subject) return;
    this.#subject = null;
    this.#show();
    (this.#opener.isConnected ? this.#opener : $("#map")).focus({preventScroll: true});
  }

  async refresh() {
    const subject = this.#subject;
    if (!subject || this.#loading.has(subject)) return;
    this.#loading.add(subject);
    await this.#attempt("load", () => subject.load?.());
    this.#loading.delete(subject);
  }

  /** Tell whether the subject had a use for it. */
  act(action, ...values) {
    if (!this.#subject?.[action]) return false;
    this.#attempt("action", () => this.#subject[action](...values));
    this.#show();
    return true;
  }

  async #attempt(kind, step) {
    const subject = this.#subject;
    let next, failure;
    try {
      next = await step();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      failure = error.message;
    }
    if (subject !== this.#subject) return;
    this.#failures[kind] = failure;
    if (next) this.open(next);
    else this.#show();
  }

  #show() {
    const subject = this.#subject, {content, focus = {}} = subject?.view() ?? {};
    const failure = this.#failures.action ?? this.#failures.load;
    $("#panel").hidden = !subject;
    $("#map").classList.toggle("placing", !!subject?.pick);
    this.#map.focus = focus;
    fill($("#details"), subject && el("h2", subject.title), content, failure && el("p.bad", {role: "alert"}, failure));
  }
}
