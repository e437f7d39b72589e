// Calls the service. Paths are relative, so the pages also work under a proxy's prefix.

import {clock, secondsOf} from "./time.js";

const PATIENCE_MS = 12_000;

export const session = {
  keyed: document.body.dataset.keyed === "True",
  credential: "",
  region: null,
  near: null, // the place round which to look for addresses first
  writes: 0,
};

/** A call that failed, with the fields of its problem document. Its status is 0 if there was no answer. */
export class Refusal extends Error {
  constructor({status = 0, code = "", detail = "The service is not answering.", ...more} = {}) {
    super(detail);
    Object.assign(this, more, {status, code, signedOut: status === 401 || code === "forbidden"});
    this.passing = status === 0 || status === 408 || status === 429 || status >= 500;
  }
}

export async function call(method, path, {body, headers = {}, as = "json", patience = PATIENCE_MS, ...more} = {}) {
  if (session.credential) headers.Authorization = `Bearer ${session.credential}`;
  if (body) headers["Content-Type"] = "application/json";
  let problem;
  try {
    const signal = AbortSignal.timeout(patience);
    const answer = await fetch(path, {method, headers, body: JSON.stringify(body), signal, ...more});
    if (method !== "GET" && path !== "quotes") session.writes++;
    if (answer.ok) return answer.status === 204 ? null : await answer[as]();
    problem = await answer.json();
  } catch {
    // Nothing answered, or a proxy did, with a page of its own.
  }
  throw new Refusal(problem);
}

export const get = (path, options) => call("GET", path, options);
export const vehiclePath = id => `vehicles/${encodeURIComponent(id)}`;
export const requestPath = id => `requests/${encodeURIComponent(id)}`;

/** Add a query to a path, with the region that the page shows. */
export function inRegion(path, query = {}) {
  const given = Object.entries({...query, region: session.region}).filter(([, value]) => (value ?? null) !== null);
  return `${path}?${new URLSearchParams(given)}`;
}

export async function setClock() {
  const {now, speed, timezone} = await get(inRegion("clock"));
  clock.set(secondsOf(now), speed, timezone);
}

export function openSocket(path) {
  const url = new URL(path, location).href.replace(/^http/, "ws");
  return new WebSocket(url, ["structride", ...(session.credential ? [`bearer.${session.credential}`] : [])]);
}

/** A pasted credential often has white space round it, and a header cannot hold every character. */
export const tidy = credential => credential.replace(/[^!-~]/g, "");
