// The small map of a driver or a rider: one vehicle and a few stops, on the streets round them.

import {TICKS, clock} from "../time.js";
import {CityMap} from "./city-map.js";
import {pointOf} from "./plane.js";

const CLOSEST = 16.5;

export class TripMap extends CityMap {
  #fitted;

  constructor() {
    super(() => {}, {roadsInView: true, dragging: !L.Browser.mobile, scrollWheelZoom: false});
  }

  /** `vehicle` is a place or null. The view follows `framed`, a list of points, but only when it changes. */
  show({vehicle, path = [], stops, framed}) {
    const place = vehicle && [1e6 * vehicle.lat, 1e6 * vehicle.lon];
    const vehicles = place ? [["", "busy", TICKS * clock.now(), ...place, ...place]] : [];
    this.world.update({vehicles, aboard: [1], waiting: [], graph: [], speed: clock.speed});
    this.focus = {vehicle: "", path, stops: stops.map(stop => ({...stop, at: pointOf(stop.place)}))};
    const box = L.latLngBounds(framed.map(point => this.leaflet.unproject(point, 0)));
    const key = box.toBBoxString();
    if (key === this.#fitted) return;
    this.#fitted = key;
    this.leaflet.invalidateSize().fitBounds(box, {padding: [32, 32], maxZoom: CLOSEST, animate: false});
  }
}
