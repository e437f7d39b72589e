// A text field that suggests as you type: places from the map, or riders from earlier rides.

import {Refusal, get, inRegion, session} from "../api.js";
import {el, fill} from "../dom.js";
import {placeName} from "../parts.js";
import {Fault, labelled} from "./fields.js";

const PAUSE_MS = 120;
const OTHER_WAYS = "Try fewer words, or click the spot under Map.";
let made = 0;

export class Suggestions {
  #items = [];
  #active = -1;
  #timer;
  #asked = {text: null};
  #lack = el("p.bad", {"aria-live": "polite"});

  /** `find` gives a promise of items, each with a `label` and a `hint`. With `eager`, the first is ready to take. */
  constructor(label, {name, find, take, eager = false, ifNone = "", ...more}) {
    const id = `suggestions-${made++}`;
    Object.assign(this, {find, take, eager, ifNone});
    this.input = el("input", {
      name,
      role: "combobox",
      "aria-autocomplete": "list",
      "aria-controls": id,
      "aria-expanded": "false",
      autocomplete: "off",
      spellcheck: "false",
      ...more,
    });
    this.list = el("ul", {id, role: "listbox", "aria-label": "Suggestions", hidden: ""});
    this.node = el("div.suggesting", labelled(label, this.input), this.list, this.#lack);
    this.input.addEventListener("input", () => {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(async () => this.#offer(await this.found()), PAUSE_MS);
      this.#show([]);
    });
    this.input.addEventListener("blur", () => this.#show([]));
    this.input.addEventListener("keydown", event => this.#press(event));
    this.list.addEventListener("mousedown", event => {
      event.preventDefault(); // the field keeps the focus
      const option = event.target.closest("li");
      if (option) this.choose(this.#items[[...this.list.children].indexOf(option)]);
    });
  }

  /** Return the text, and what it finds. */
  async found() {
    const text = this.input.value.trim();
    if (text !== this.#asked.text) this.#asked = {text, items: text ? this.find(text) : []};
    try {
      return {text, items: await this.#asked.items};
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      this.#asked = {text: null};
      return {text, items: [], error};
    }
  }

  choose(item) {
    clearTimeout(this.#timer);
    this.#show([]);
    fill(this.#lack);
    this.take(item);
    this.input.dispatchEvent(new Event("change", {bubbles: true}));
  }

  #offer({text, items, error}) {
    if (text !== this.input.value.trim()) return;
    fill(this.#lack, text && !items.length && !error && this.ifNone);
    if (document.activeElement === this.input) this.#show(items, this.eager ? 0 : -1);
  }

  #press(event) {
    const step = {ArrowDown: 1, ArrowUp: -1}[event.key],
      size = this.#items.length,
      item = this.#items[this.#active];
    if (step && size) this.#show(this.#items, (Math.max(this.#active, -step) + step + size) % size);
    else if (item && (event.key === "Enter" || event.key === "Tab")) this.choose(item);
    else if (size && event.key === "Escape") this.#show([]);
    else return;
    if (event.key !== "Tab") event.preventDefault();
  }

  #show(items, active = -1) {
    [this.#items, this.#active, this.list.hidden] = [items, active, !items.length];
    fill(
      this.list,
      items.map(({label, hint}, place) =>
        el(
          "li",
          {id: `${this.list.id}-${place}`, role: "option", "aria-selected": `${place === active}`},
          label,
          el("small", hint),
        ),
      ),
    );
    this.input.setAttribute("aria-expanded", !!items.length);
    this.input.setAttribute("aria-activedescendant", items[active] ? `${this.list.id}-${active}` : "");
  }
}

export class PlaceField extends Suggestions {
  place = null; // its `location`, and its `name` if it has one

  constructor(label, name) {
    const texts = {placeholder: "Address, stop or landmark", ifNone: `Nothing found. ${OTHER_WAYS}`};
    super(label, {name, find: findPlaces, take: place => this.set(place), eager: true, required: "", ...texts});
    this.label = label;
    this.input.addEventListener("input", () => (this.place = null));
    this.input.addEventListener("blur", () => this.settle());
  }

  set(place) {
    this.place = place;
    this.input.value = placeName(place.name, place.location);
  }

  /** Take a spot on the map, under the map's name for it, or under the house number given for that street. */
  async setSpot(location) {
    const place = {location},
      before = this.place;
    this.choose(place);
    const [named] = (await get(inRegion("places", location))).places;
    if (named && this.place === place)
      this.choose(before?.street === streetOf(named.name) ? {...before, location} : {location, name: named.name});
  }

  /** A quick typist leaves the field before its suggestions come, and gets the first. */
  async settle() {
    const {text, items, error} = this.place ? {} : await this.found();
    if (items?.length && !this.place && text === this.input.value.trim()) this.choose(items[0]);
    return error;
  }

  read() {
    const text = this.input.value.trim();
    if (this.place) return this.place;
    throw new Fault(`${this.label}: nothing in the service area is called “${text}”. ${OTHER_WAYS}`, this.input);
  }
}

async function findPlaces(text) {
  const [, lat, lon] = /^(-?\d+\.\d+)[,\s]+(-?\d+\.\d+)$/.exec(text) ?? [];
  if (lat) return [{location: {lat: +lat, lon: +lon}, label: text, hint: "coordinates"}];
  const {places} = await get(inRegion("places", {q: text.slice(0, 500), limit: 6, ...session.near}));
  return places.map(({name, location, kind}) => {
    const number = kind === "street" && text.match(/\b\d{1,4}[a-z]?\b/gi)?.find(each => !name.includes(each));
    if (!number) return {name: name.slice(0, 200), location, label: name, hint: kind};
    // The driver still needs a house number that the map lacks.
    const street = streetOf(name),
      house = text.startsWith(number) ? `${number} ${street}` : `${street} ${number}`;
    const label = house + name.slice(street.length),
      hint = "street only: click the map for the house";
    return {name: label.replace(/ \(near .*/, "").slice(0, 200), location, label, hint, street};
  });
}

const streetOf = name => name.split(/,| \(/)[0];
