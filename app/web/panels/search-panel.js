// What a search found: vehicles by name, and rides by their rider's name, phone or id.

import {readList} from "../desk/reads.js";
import {rideRow} from "../desk/ride-list.js";
import {el} from "../dom.js";
import {action} from "../forms/fields.js";
import {vehicleLink} from "../parts.js";
import {RequestPanel} from "./request-panel.js";
import {VehiclePanel} from "./vehicle-panel.js";

const PAGE = 50;

export class SearchPanel {
  #most = PAGE;

  constructor(text, map) {
    const vehicles = [...map.world.vehicles.keys()].filter(id => id.toLowerCase().includes(text.toLowerCase()));
    Object.assign(this, {text, map, vehicles, title: `Search for “${text}”`});
  }

  /** One match opens at once. */
  async load() {
    if (this.vehicles.includes(this.text)) return new VehiclePanel(this.text, this.map);
    const {items} = (this.found = await readList("requests", {q: this.text}, this.#most));
    if (items.length + this.vehicles.length !== 1) return;
    return items.length ? new RequestPanel(items[0].id) : new VehiclePanel(this.vehicles[0], this.map);
  }

  async more() {
    this.#most += 4 * PAGE;
    await this.load();
  }

  view() {
    if (!this.found) return {};
    const {items, more} = this.found;
    return {content: [
      el("p.row", this.vehicles.slice(0, PAGE).map(vehicleLink)),
      el("ul.rides", items.map(rideRow)),
      more && action("Show more", "more"),
      !items.length && !this.vehicles.length && [
        el("p", "Nothing found. Try the start of a name, or the last digits of a phone number."),
        el("p.quiet", "A ride that has ended is erased after the service's retention time."),
      ],
    ]};
  }
}
