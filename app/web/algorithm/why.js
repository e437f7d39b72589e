// The dispatcher's reasons for one request: its candidates, its rounds, and its group.

import {el} from "../dom.js";
import {badge, count, facts, requestLink, table, vehicleLink} from "../parts.js";
import {TICKS, duration, when} from "../time.js";

const timeOf = ({time}) => when(time / TICKS, "second");

export function why({request, timeline, batches, weighings}) {
  if (request.confirmed_at && !batches) return el("p", "The day's plan placed it, when it was confirmed.");
  const given = timeline.some(([, event]) => event === "assigned") && !["pending", "expired"].includes(request.status);
  const title = el("h3", given ? "Why this vehicle" : "Why no vehicle" + (request.status === "pending" ? " yet" : ""));
  if (!batches) return [title, el("p.quiet", "No batch has given reasons for it. Only SARD gives them.")];
  const last = weighings.at(-1),
    [first] = weighings;
  return [
    title,
    el("p.quiet", `Weighed in ${batches > 1 ? `${batches} batches, last` : "the batch"} at ${timeOf(last)}.`),
    weighing(last, request.id),
    batches > 1 &&
      el("details", el("summary", `Its first batch, at ${timeOf(first)}`), el("div", weighing(first, request.id))),
  ];
}

function weighing({candidates, best, rounds, neighbours, group, loss, exchanged}, id) {
  const others = group.filter(member => member !== id);
  const members = others.map((member, place) => [
    place ? ", " : "",
    member ? requestLink(member) : "an erased request",
  ]);
  return [
    facts(["Candidates", candidates], ["Could share", neighbours], ["Group's loss", loss ?? "–"]),
    !candidates && el("p", "No vehicle could take it in this batch."),
    best.length > 0 &&
      table(
        ["Cheapest candidates", "Price, as driving time"],
        best.map(([vehicle, price]) => [vehicleLink(vehicle), duration(price / TICKS)]),
      ),
    rounds.length > 0 &&
      table(
        ["Round", "Asked", "Answer"],
        rounds.map(([round, vehicle, answer]) => [round, vehicleLink(vehicle), badge(answer)]),
      ),
    group.length > 0 &&
      el(
        "p",
        "It was accepted ",
        others.length ? ["in a group with ", members] : "alone",
        ".",
        loss > 0 && ` That took ${count(loss, "edge")} from the shareability graph.`,
      ),
    exchanged && el("p", "An exchange after the rounds then changed its vehicle."),
  ];
}
