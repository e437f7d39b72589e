// Sends the browser's position as pings while the driver has sharing on.

import {$, fill} from "../dom.js";

const EVERY_MS = 3000;  // a parked phone has no new positions, so the last is sent again
const OFF = "Switch this on, or your rides may go to other vehicles.";
const box = $("#position input");

export const sayOfPosition = text => fill($("#position p"), text);

export function sharePosition(send) {
  let watch, timer, ping, awake;

  function found({coords: {latitude: lat, longitude: lon, heading}}) {
    const first = !ping;
    ping = {type: "ping", lat, lon, heading: Number.isFinite(heading) ? heading : null};
    sayOfPosition("On. Keep this page open.");
    if (first) send(ping);
  }

  function failed(error) {
    ping = null;
    if (error.code !== error.PERMISSION_DENIED) return sayOfPosition("Waiting for a position.");
    box.checked = false;
    follow();
    sayOfPosition(isSecureContext ? "Allow this site to see your location." : "It needs an https address.");
  }

  function follow() {
    navigator.geolocation.clearWatch(watch);
    clearInterval(timer);
    awake?.then(lock => lock?.release());
    ping = null;
    localStorage.setItem("sharing", box.checked);
    sayOfPosition(box.checked ? "Waiting for a position." : OFF);
    if (!box.checked || document.hidden) return;  // a hidden page gets no positions, and the last one would mislead
    watch = navigator.geolocation.watchPosition(found, failed, {enableHighAccuracy: true});
    timer = setInterval(() => ping && send(ping), EVERY_MS);
    awake = navigator.wakeLock?.request("screen").catch(() => null);
  }

  box.checked = localStorage.getItem("sharing") === "true";
  box.onchange = document.onvisibilitychange = follow;
  follow();
}
