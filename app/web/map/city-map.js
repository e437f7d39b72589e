// The map: Leaflet pans, zooms and tiles the roads, and the scene is painted over it at every screen refresh.

import {$} from "../dom.js";
import {Labels} from "./labels.js";
import {pointOf} from "./plane.js";
import {roadLayer} from "./roads.js";
import {Scene} from "./scene.js";
import {World} from "./world.js";

const REACH = 16,
  KEYBOARD_REACH = 60; // pixels
const UNSEEN = 0.2; // pixels. With a whole city in view, a vehicle takes many screen refreshes to move this far

export class CityMap {
  world = new World();
  focus = {};
  layers = {waiting: true};
  #scene = new Scene();
  #box = $("#map");
  #roads = L.layerGroup();
  #area = L.layerGroup();
  #painted = 0;
  #shown = {};
  #drift = 0; // the most that a vehicle can be from where it was last painted

  /** `pick` is given the place that was chosen, and the vehicle or request there, if any. The rest is for Leaflet. */
  constructor(pick, {roadsInView = false, ...more} = {}) {
    // The scene follows the map's own view, which an animated zoom would leave behind.
    const options = {zoomAnimation: false, zoomSnap: 0.1, maxZoom: 19, zoomControl: false, attributionControl: false};
    const map = (this.leaflet = L.map(this.#box, {...options, fadeAnimation: false, keyboardPanDelta: 50, ...more}));
    map.setView([0, 0], 2).addControl(L.control.zoom({position: "bottomright"}));
    const {tileUrl} = document.body.dataset;
    if (tileUrl) L.tileLayer(tileUrl, {className: "backdrop", maxZoom: 19}).addTo(map);
    const takeRoads = rows =>
      this.#showRoads(Int32Array.from(rows.flat(), (value, at) => (at % 5 < 4 ? 1e6 * value : value)));
    this.#box.append(new Labels(map, roadsInView ? takeRoads : null).canvas, this.#scene.canvas);
    new ResizeObserver(() => this.#box.offsetHeight && map.invalidateSize()).observe(this.#box);

    const choose = ({lat, lng: lon}, reach) => pick({lat, lon}, this.#thingAt({lat, lon}, reach));
    map.on("click", ({latlng}) => choose(latlng.wrap(), REACH));
    map.on("keydown", ({originalEvent: {key, target}}) => {
      if (key === "Enter" && target === this.#box) choose(map.getCenter().wrap(), KEYBOARD_REACH);
    });
    map.on("mousemove", ({latlng: {lat, lng: lon}}) => {
      this.#box.classList.toggle("pointing", !!this.#thingAt({lat, lon}, REACH));
    });
    requestAnimationFrame(this.#paint);
  }

  /** Open on the service area, or else on the whole network. */
  showRegion({south_west: low, north_east: high, service_area: polygons}, roads) {
    const style = {color: "#4fe0c4", weight: 1.5, opacity: 0.7, dashArray: "6 5", fillOpacity: 0.03};
    this.#area.remove();
    this.#area = L.geoJSON(polygons ?? [], {style, interactive: false, className: "area"});
    const bounds = polygons ? this.#area.getBounds() : L.latLngBounds([low.lat, low.lon], [high.lat, high.lon]);
    const size = this.leaflet
      .project(bounds.getSouthEast(), 0)
      .subtract(this.leaflet.project(bounds.getNorthWest(), 0));
    this.world = new World(size.x * size.y);
    this.leaflet.invalidateSize({pan: false});
    this.leaflet.fitBounds(bounds, {padding: [16, 16], animate: false}).addLayer(this.#area);
    this.#showRoads(new Int32Array(roads));
  }

  #showRoads(rows) {
    this.#roads.remove();
    this.#roads = roadLayer(rows).addTo(this.leaflet);
  }

  /** Pan just far enough to bring a point into view. */
  reveal(point) {
    this.leaflet.invalidateSize().panInside(this.leaflet.unproject(point, 0), {padding: [50, 50]});
  }

  /** Return the place in the middle of the vehicles, if there are any. */
  fleetCentre() {
    const points = [...this.world.vehicles.values()].map(vehicle => vehicle.at);
    if (!points.length) return null;
    const middle = [0, 1].map(axis => points.reduce((sum, point) => sum + point[axis], 0) / points.length);
    const {lat, lng: lon} = this.leaflet.unproject(middle, 0).wrap();
    return {lat, lon};
  }

  #thingAt(place, pixels) {
    return this.world.nearest(pointOf(place), pixels / 2 ** this.leaflet.getZoom(), this.layers);
  }

  #paint = time => {
    requestAnimationFrame(this.#paint);
    this.#drift += this.world.advance((time - this.#painted) / 1000);
    this.#painted = time;
    if (this.#box.closest("[hidden]")) return;
    const zoom = this.leaflet.getZoom(),
      {min} = this.leaflet.getPixelBounds(),
      size = this.leaflet.getSize();
    const view = {scale: 2 ** zoom, left: min.x, top: min.y, width: size.x, height: size.y};
    const setting = JSON.stringify([view, this.layers]),
      {focus} = this;
    if (this.#drift * view.scale > UNSEEN || setting !== this.#shown.setting || focus !== this.#shown.focus) {
      this.#drift = 0;
      this.#scene.paint(this.world, view, this.layers, focus);
    }
    this.#shown = {setting, focus};
  };
}
