// Adds a vehicle, or changes a known one's seats.

import {call, get, vehiclePath} from "../api.js";
import {el} from "../dom.js";
import {Fault, countInput, input, labelled, pair} from "../forms/fields.js";
import {PlaceField} from "../forms/suggestions.js";
import {tripFocus} from "./request-panel.js";
import {ShiftsPanel} from "./shifts-panel.js";
import {VehiclePanel} from "./vehicle-panel.js";

export class VehicleForm {
  #depot = new PlaceField("Depot", "depot");

  constructor(map, known) {
    Object.assign(this, {map, known, title: known ? `Seats of ${known.id}` : "Add a vehicle"});
    this.form = el(
      "form",
      {"data-submit": "submit"},
      !known && labelled("Name", input("vehicle", {required: "", maxlength: 128, placeholder: "Bus 1"})),
      pair(
        labelled("Seats", countInput("capacity", known?.capacity ?? 8, 1)),
        labelled("Wheelchair places", countInput("wheelchairs", known?.wheelchairs ?? 0, 0)),
      ),
      !known && this.#depot.node,
      el("button.primary", known ? "Save" : "Add the vehicle"),
    );
  }

  pick = spot => (this.known ? undefined : this.#depot.setSpot(spot));

  async submit() {
    const {vehicle, capacity, wheelchairs} = this.form.elements,
      size = {capacity: +capacity.value, wheelchairs: +wheelchairs.value};
    if (this.known) {
      const path = vehiclePath(this.known.id),
        {location} = await get(path);
      await call("PUT", path, {body: {...size, location}});
      return new VehiclePanel(this.known.id, this.map, "The seats are saved.");
    }
    const id = vehicle.value.trim();
    if (!/[^.]/.test(id) || id.includes("/"))
      throw new Fault("Name: write one such as Bus 1, with no / in it.", vehicle);
    if (await get(vehiclePath(id)).catch(error => (error.status === 404 ? null : Promise.reject(error)))) {
      throw new Fault(`Name: there is already a vehicle ${id}.`, vehicle);
    }
    await this.#depot.settle();
    const added = await call("PUT", vehiclePath(id), {body: {...size, location: this.#depot.read().location}});
    const news = `${id} is added. Say when it works, so that bookings can be confirmed on it.`;
    return new ShiftsPanel(added, [], this.map, {depot: this.#depot.place, news});
  }

  view = () => ({content: this.form, focus: tripFocus(this.#depot.place?.location)});
}
