// The panel at the side. It holds one subject at a time, such as a vehicle, a ride or a form.
//
// A subject has a `title`, and a `view()` that gives its `content` and its `focus` on the map. It may have `news`,
// `load()`, which is called every second, and `pick(place)`. A button's data-action or a form's data-submit names
// another of its methods. Any of them may return the subject to show next.

import {Refusal} from "../api.js";
import {$, fill} from "../dom.js";
import {plainly} from "../forms/fields.js";

export class Inspector {
  subject = null;
  #map;
  #opener;
  #typedIn = false;
  #loading = new WeakSet();
  #acting = new WeakSet();
  #failures = {};

  /** `changed` is called after each action. */
  constructor(map, changed) {
    [this.#map, this.changed] = [map, changed];
    $("#details").addEventListener("input", () => (this.#typedIn = !!this.subject.form));
  }

  #mayLeave() {
    return !this.#typedIn || confirm("Leave this form? What you have typed is not saved.");
  }

  async open(subject) {
    if (!this.#mayLeave()) return;
    this.#typedIn = false;
    if (!this.subject) this.#opener = document.activeElement;
    [this.subject, this.#failures] = [subject, {}];
    $("#details").replaceChildren();
    this.#show();
    $("#panel").scrollTop = 0;
    (subject.form ? $("#details input") : $("#panel")).focus();
    await this.refresh();
    if (this.subject !== subject) return;
    const {vehicle, stops} = this.#map.focus, point = this.#map.world.vehicles.get(vehicle)?.at ?? stops?.[0]?.at;
    if (point && !$("#map").closest("[hidden]")) this.#map.reveal(point);
  }

  close() {
    if (!this.subject || !this.#mayLeave()) return;
    [this.subject, this.#typedIn] = [null, false];
    this.#show();
    (this.#opener.isConnected ? this.#opener : $("nav [aria-current]")).focus();
  }

  async refresh() {
    const {subject} = this;
    if (!subject || this.#loading.has(subject)) return;
    this.#loading.add(subject);
    await this.#attempt("load", () => subject.load?.());
    this.#loading.delete(subject);
  }

  /** Tell whether the subject had a use for it. A second press while the first is under way does nothing. */
  act(action, ...values) {
    const {subject} = this, exclusive = action !== "pick";
    if (!subject?.[action]) return false;
    if (exclusive && this.#acting.has(subject)) return true;
    if (exclusive) this.#acting.add(subject);
    this.#failures = {};
    this.#attempt("action", () => subject[action](...values)).finally(() => {
      if (exclusive) this.#acting.delete(subject);
      this.#show();
      this.changed();
    });
    this.#show();
    return true;
  }

  async #attempt(kind, step) {
    const {subject} = this;
    let next, failure;
    try {
      next = await step();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      failure = error;
    }
    if (subject !== this.subject) return;
    this.#failures[kind] = failure && plainly(failure);
    if (next) {
      this.#typedIn = false;
      return void this.open(next);
    }
    this.#show();
    failure?.field?.focus();
  }

  #show() {
    const {subject} = this, {content, focus = {}} = subject?.view() ?? {};
    const failure = this.#failures.action ?? this.#failures.load;
    $("#panel").hidden = !subject;
    $("#panel").classList.toggle("busy", this.#acting.has(subject));
    $("#map").classList.toggle("placing", !!subject?.pick);
    this.#map.focus = focus;
    fill($("#panel h2"), subject?.title);
    fill($("#failure"), failure);
    fill($("#news"), !failure && subject?.news);
    fill($("#details"), content);
  }
}
