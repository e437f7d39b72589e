// Says how the service is: in a word in the header, and in full under it when something is wrong.

import {$, el, fill, showState} from "../dom.js";

const STATES = {
  live: {name: "Dispatching", mood: "good"},
  empty: {
    name: "No vehicles yet",
    advice: ["Add one under ", el("a", {href: "#fleet"}, "Fleet"), ", and say when it works. Then you can book rides."],
  },
  no_worker: {
    name: "Worker down", mood: "bad",
    advice: "No worker is committing batches, though one may be starting. Requests are stored, and wait for it.",
  },
  no_store: {name: "Redis down", mood: "bad", advice: "The service cannot reach Redis. What you see is old."},
  lost: {name: "Connection lost", mood: "bad", advice: "What you see is old. The console keeps trying."},
  signed_out: {name: "Signed out"},
};

export function enter(state) {
  const {name, mood, advice} = STATES[state];
  showState(name, mood);
  document.body.classList.toggle("stale", mood === "bad");
  fill($("#notice"), advice && [el("h2", name), el("p", advice).cloneNode(true)]);
}
