// Fields and buttons of the desk's forms, and their faults in a dispatcher's words.

import {Refusal} from "../api.js";
import {el} from "../dom.js";
import {minutesOf, when} from "../time.js";

export const WEEKDAYS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];
export const weekdayOf = day => WEEKDAYS[(new Date(day).getUTCDay() + 6) % 7];
export const capital = word => word[0].toUpperCase() + word.slice(1);
export const labelled = (text, input) => el("label.field", el("span", text), input);
export const pair = (...fields) => el("div.fields", fields);
export const input = (name, more) => el("input", {name, autocomplete: "off", ...more});
export const timeInput = (name, more) => input(name, {size: 5, placeholder: "hh:mm", ...more});
export const countInput = (name, value, min) => input(name, {type: "number", min, max: 100, value, required: ""});

/** A click calls the method `name` of what the panel shows, with `value`. */
export const action = (text, name, value, look = "") =>
  el(`button${look}`, {type: "button", "data-action": name, "data-value": value}, text);

export function dayBoxes(legend, chosen = []) {
  const box = day => el("input", {type: "checkbox", name: "days", value: day, checked: chosen.includes(day) && ""});
  return el(
    "fieldset.days",
    el("legend", legend),
    WEEKDAYS.map(day => el("label", box(day), capital(day))),
  );
}

export const daysIn = part => [...part.querySelectorAll("[name=days]:checked")].map(box => box.value);

/** Something that a form lacks. It is shown as a refusal is, and its field gets the focus. */
export class Fault extends Refusal {
  constructor(detail, field) {
    super({status: 422, detail, field});
  }
}

export function minutesIn(field) {
  const minutes = minutesOf(field.value),
    label = field.labels[0].firstChild.textContent;
  if (Number.isNaN(minutes)) throw new Fault(`${label}: write a time such as 9:30, 14:00 or 2pm.`, field);
  return minutes;
}

const FIELD_NAMES = [
  [/^origin/, "From"],
  [/^destination/, "To"],
  [/^(pickup_at|arrive_by)/, "Time"],
  [/^return_trip/, "Return"],
  [/^repeat/, "Repeat"],
  [/^rider\.(\w+)/, (_, name) => capital(name)],
  [/^location/, "Depot"],
  [/^shifts\.(\d+)/, (_, number) => `Shift ${+number + 1}`],
  [/^(\w+)/, (_, name) => capital(name)],
];
const WORDS = [
  [/\d{4}-\d\d-\d\dT[\d:.]+Z/g, time => when(time)],
  [/-?\d+\.\d+, -?\d+\.\d+ is /, "That place is "],
  [/^Input should/, "It should"],
  [/at the same node of the road network as the origin/, "the same place as the pickup"],
];

/** The API names its own fields, coordinates and times in UTC. */
export function plainly(refusal) {
  const inWords = detail => WORDS.reduce((text, [pattern, words]) => text.replace(pattern, words), detail);
  const [first] = refusal.errors ?? [];
  if (!first || !refusal.message.startsWith(first.field)) return inWords(refusal.message);
  const [pattern, name] = FIELD_NAMES.find(([each]) => each.test(first.field));
  const detail = refusal.errors.length > 1 ? first.detail : refusal.message.slice(first.field.length + 2);
  return `${pattern.exec(first.field)[0].replace(pattern, name)}: ${inWords(detail)}`;
}
