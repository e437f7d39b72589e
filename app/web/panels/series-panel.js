// A return trip or a standing trip: the answer for each of its rides.

import {call} from "../api.js";
import {read} from "../desk/reads.js";
import {rideRowWithWindow} from "../desk/ride-list.js";
import {el} from "../dom.js";
import {action} from "../forms/fields.js";
import {count, who} from "../parts.js";
import {tripFocus} from "./request-panel.js";

export class SeriesPanel {
  title = "Rides";

  constructor(id) {
    this.path = `series/${encodeURIComponent(id)}`;
  }

  async load() {
    this.rides = (await read(this.path)).requests;
    this.title = `${who(this.rides[0])}: ${count(this.rides.length, "ride")}`;
  }

  async cancel() {
    if (!confirm("Cancel all of these rides that are still to come?")) return;
    await call("POST", `${this.path}/cancel`);
    await this.load();
  }

  view() {
    if (!this.rides) return {};
    const waiting = this.rides.filter(ride => ride.status === "pending" || ride.status === "assigned");
    const confirmed = waiting.filter(ride => ride.confirmed_at).length,
      open = waiting.length - confirmed;
    const refused = this.rides.filter(ride => ride.status === "expired").length;
    const content = [
      el(
        "p.row",
        {role: "status"},
        el("b.good", `${confirmed} confirmed`),
        refused > 0 && el("b.bad", `${refused} refused`),
        open > 0 && el("b", `${open} not promised yet`),
      ),
      el("p.quiet", "Open a ride for its rider's link, or for the other times to offer."),
      el("p", waiting.length > 0 && action("Cancel all that are to come", "cancel")),
      el("ul.rides", this.rides.map(rideRowWithWindow)),
    ];
    return {content, focus: tripFocus(this.rides[0].origin, this.rides[0].destination)};
  }
}
