"""What the worker leaves with each batch for the console. It is the same whether or not anyone is watching."""

from typing import Any

import numpy as np

from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.search.explanation import MOST_EDGES
from structride.dispatch.state.changes import Changes
from structride.dispatch.state.loads import COUNT
from structride.dispatch.state.pool import waiting
from structride.dispatch.state.stops import PICKUP
from structride.store.console_reads import Notes
from structride.store.records import encode
from structride.workers.numbering import Requests, Vehicles


class ConsoleNotes:
    def __init__(self, dispatcher: Dispatcher, requests: Requests, vehicles: Vehicles) -> None:
        self._dispatcher, self._requests, self._vehicles = dispatcher, requests, vehicles
        self.waits: list[int] = []  # in ticks, of the parties picked up since the last batch
        self._edges = np.empty((0, 2), np.int64)

    def notes_on(self, changes: Changes) -> Notes:
        aboard, waits, self.waits = self._dispatcher.state.fleet.vehicles["aboard"], self.waits, []
        riders = (aboard & COUNT) + (aboard >> 16 & COUNT)  # in seats and in wheelchairs
        figures = len(waits), sum(waits), len(changes.expired), riders.sum(), np.count_nonzero(riders)
        return Notes(
            figures=" ".join(map(str, figures)),
            graph=self._graph(changes),
            why={self._requests.name(number): self._named(why) for number, why in changes.explanations.items()},
        )

    def _graph(self, changes: Changes) -> str:
        """A batch gives the edges of the requests that it weighed. Earlier ones last while both ends wait."""
        pool = self._dispatcher.state.pool
        lasting = self._edges[np.isin(self._edges, pool.rides["request"][waiting(pool), PICKUP]).all(axis=1)]
        self._edges = np.unique(np.concatenate((lasting, np.sort(changes.graph))), axis=0)[-MOST_EDGES:]
        linked, ends = np.unique(self._edges, return_inverse=True)
        return encode([list(map(self._requests.name, linked.tolist())), ends.reshape(-1, 2).tolist()])

    def _named(self, why: dict[str, Any]) -> tuple[list[str], str]:
        names = self._vehicles.names
        best = [(names[vehicle], price) for vehicle, price in why["best"]]
        rounds = [(number, names[vehicle], answer) for number, vehicle, answer in why["rounds"]]
        rest: dict[str, Any] = why | {"best": best, "rounds": rounds}
        return list(map(self._requests.name, rest.pop("group"))), encode(rest)
