// The key to the map, which also counts each kind of thing on it.

import {$, el, fill} from "../dom.js";
import {SYMBOLS, stamp} from "../map/symbols.js";

const totals = {};
for (const [kind, {name}] of Object.entries(SYMBOLS)) {
  $("#legend").append(el("li", stamp(kind, 2, 1), el("span", name), (totals[kind] = el("b"))));
}

export function showLegend({vehicles, waiting, links}) {
  const counts = {link: links.size, move: 0};
  for (const {kind, goal} of [...vehicles.values(), ...waiting.values()]) {
    counts[kind] = (counts[kind] ?? 0) + 1;
    if (goal) counts.move++;
  }
  for (const kind in totals) fill(totals[kind], (counts[kind] ?? 0).toLocaleString("en"));
}
