// The driver's reports. Each is kept on the phone until the service has answered it, and they are sent in order.

import {call, vehiclePath} from "../api.js";
import {sleep} from "../dom.js";
import {clock, textOf} from "../time.js";

const RETRY_SECONDS = 2;
const PROGRESS = ["on-the-way", "boarding"];  // if one comes too late to matter, the driver need not know

export class Reports {
  #sending = false;
  #taken = [];  // by the service, though the schedule on the page may not show it yet

  /** `changed` is called when a report is answered, with a sentence if it was refused. */
  constructor(vehicle, changed) {
    Object.assign(this, {path: vehiclePath(vehicle), changed, key: `reports ${vehicle}`});
    this.waiting = JSON.parse(localStorage.getItem(this.key)) ?? [];
  }

  /** `kind` is the end of the route: complete, no-show, boarding or on-the-way. */
  add(kind, stop) {
    this.waiting.push({kind, stop: stop.id, request: stop.request_id, at: clock.now()});
    this.#save();
    this.send();
  }

  has(kind, stop) {
    return [...this.waiting, ...this.#taken].some(report => report.kind === kind && report.stop === stop.id);
  }

  stillToMake(stops) {
    const absent = stops.filter(stop => this.has("no-show", stop)).map(stop => stop.request_id);
    return stops.filter(stop => !this.has("complete", stop) && !absent.includes(stop.request_id));
  }

  async send() {
    if (this.#sending) return;
    this.#sending = true;
    while (this.waiting.length) {
      const [report] = this.waiting, refusal = await this.#post(report).then(() => null, error => error);
      if (refusal?.passing || refusal?.signedOut) {
        await sleep(RETRY_SECONDS);
      } else if (refusal?.code === "too_early" && report.kind === "complete" && reallyBoarded()) {
        report.early = true;
      } else {
        this.waiting.shift();
        this.#taken = refusal ? this.#taken : [...this.#taken.slice(-50), report];
        this.#save();
        this.changed(PROGRESS.includes(report.kind) ? null : refusal?.message);
      }
    }
    this.#sending = false;
  }

  /** The call outlives the page, which a navigation app may put to sleep at once. */
  #post({kind, stop, at, early}) {
    const query = new URLSearchParams({...(early && {early}), ...(kind === "complete" && {made_at: textOf(at)})});
    return call("POST", `${this.path}/stops/${encodeURIComponent(stop)}/${kind}?${query}`, {keepalive: true});
  }

  #save() {
    localStorage.setItem(this.key, JSON.stringify(this.waiting));
  }
}

const reallyBoarded = () => confirm("This pickup is not due yet. Have the riders really boarded?");
