"""The travel-time look-ups that angle pruning saves `sard-paper` over a whole day: in the graph, and in all."""

import argparse
from typing import Any
from unittest.mock import patch

from benchmarks.manhattan import Manhattan
from structride.dispatch.algorithm import Batch, Moves
from structride.dispatch.sard.paper_sard import PaperSard
from structride.dispatch.settings import Settings
from structride.simulation.replay.results import summarise
from structride.simulation.replay.runner import replay
from structride.simulation.scenario import Scenario


def row(scenario: Scenario, settings: Settings) -> str:
    in_graph, match = 0, PaperSard.match

    def counted(sard: Any, batch: Batch) -> Moves:
        lookups, lap = batch.state.roads.times.lookups, sard.lap
        before = int(lookups[0])

        def counting(phase: str) -> None:
            nonlocal in_graph
            in_graph += (int(lookups[0]) - before) * (phase == "graph")
            lap(phase)

        sard.lap = counting
        moves, sard.lap = match(sard, batch), lap
        return moves

    with patch.object(PaperSard, "match", counted):
        summary = summarise(replay(scenario, settings))
    millions = (f"{count / 1e6:,.1f}" for count in (summary["unified_cost"], in_graph, summary["travel_time_lookups"]))
    seconds = f"{summary['phase_seconds']['graph']:.2f} | {summary['run_seconds']:.1f}"
    return f"| {settings.angle:g}° | {summary['service_rate']:.2%} | {' | '.join(millions)} | {seconds} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vehicles", type=int, default=2000)
    parser.add_argument("--angles", type=float, nargs="+", default=[360, 120])
    args = parser.parse_args()
    scenario = Manhattan(args.vehicles).load()
    print("| δ | Served | Unified cost | Look-ups in the graph, million | In all, million | Graph, s | Run, s |")
    print("|---" * 7 + "|")
    for angle in args.angles:
        print(row(scenario, Settings(algorithm="sard-paper", angle=angle)), flush=True)


if __name__ == "__main__":
    main()
