// The side bar's figures, each with a small chart of its recent past.

import {$, el, fill} from "../dom.js";
import {TICKS, duration} from "../time.js";

const FIGURES = {
  served: {name: "Served", note: "in the last 10 minutes", top: 1, write: share => `${(100 * share).toFixed(1)}%`},
  wait: {name: "Mean wait", note: "in the last 10 minutes", write: duration},
  occupancy: {name: "Occupancy", note: "per car in use", write: riders => riders.toFixed(2)},
  backlog: {name: "Backlog", note: "requests", write: requests => requests.toLocaleString("en")},
  batch: {name: "Batch time", note: "to dispatch", write: time => `${(1000 * time).toFixed(time < 0.01 ? 1 : 0)} ms`},
};

export function showFigures({trends, backlog, accuracy}) {
  fill($("#trends"), Object.entries(FIGURES).map(([key, figure]) => {
    const value = key === "backlog" ? backlog : (trends[key].at(-1) ?? null);
    const text = el("strong", value === null ? "–" : figure.write(value));
    const past = chart(trends.time, trends[key], figure);
    return el("div", el("dt", figure.name), el("dd", text, el("small", figure.note), past));
  }).concat(accuracyFigures(accuracy)));
}

function accuracyFigures({learning, time_factor, dropoffs, eta_error_median_seconds, eta_error_95_seconds}) {
  const signed = seconds => `${seconds > 0 ? "+" : ""}${Math.round(seconds)} s`;
  const figure = (name, value, note) => el("div", el("dt", name), el("dd", el("strong", value), el("small", note)));
  return [
    figure("Travel times", learning ? `× ${time_factor.toFixed(2)}` : "–", learning ? "as learned" : "not being learned"),
    figure(
      "ETA error",
      dropoffs ? signed(eta_error_median_seconds) : "–",
      dropoffs ? `95% within ${signed(eta_error_95_seconds)}` : "no drop-off yet",
    ),
  ];
}

/** Every chart starts from zero. */
function chart(times, values, {top, write}) {
  const known = times.map((time, place) => [time, values[place]]).filter(([, value]) => value !== null);
  const frame = {viewBox: "0 0 100 100", preserveAspectRatio: "none"};
  if (known.length < 2) return el("svg", {...frame, "aria-hidden": true});
  const [start] = known[0], span = known.at(-1)[0] - start || 1, heights = known.map(([, value]) => value);
  const ceiling = top ?? (1.1 * Math.max(...heights) || 1);
  const points = known.map(([time, value]) => [(100 * (time - start)) / span, 100 - (100 * value) / ceiling]).join(" ");
  const label = `${write(Math.min(...heights))} to ${write(Math.max(...heights))} over ${duration(span / TICKS)}`;
  const drawing = el("svg", frame, el("polygon", {points: `0,100 ${points} 100,100`}), el("polyline", {points}));
  return el("div", {role: "img", "aria-label": label, title: label}, drawing);
}
