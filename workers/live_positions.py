"""Keeps every vehicle's position packed in a row of its own, and hands out the runs of rows that have changed."""

from itertools import count

import numpy as np

from structride.dispatch.dispatcher import Dispatcher
from structride.kernels.arrays import Ints, enlarged
from structride.store.packed import NODE_BYTES, PACKED_POSITION, pack_positions
from structride.store.worker_store import Batch
from structride.workers.numbering import Vehicles

ROWS_AT_ONCE = 2048  # Redis answers nobody else while it writes them
NO_SLOT = -1


class LivePositions:
    """A vehicle's row is its *slot*, which it keeps from one worker to the next."""

    def __init__(self, dispatcher: Dispatcher, vehicles: Vehicles, stored_slots: dict[str, str]) -> None:
        self._dispatcher, self._vehicles = dispatcher, vehicles
        ids = map(str.encode, dispatcher.city.network.ids)
        self._node_ids = np.array([name if len(name) <= NODE_BYTES else b"" for name in ids], f"S{NODE_BYTES}")
        self._slot_named = {name: int(slot) for name, slot in stored_slots.items()}
        taken = set(self._slot_named.values())
        self._unused, self._freed = (slot for slot in count() if slot not in taken), list[int]()
        self._slot_of = np.empty(0, np.int64)  # [vehicle]
        self._rows = np.zeros(max(taken, default=0) + 1, PACKED_POSITION)
        self._changed = np.zeros(len(self._rows), bool)

    def note(self, numbers: Ints, batch: Batch) -> Ints:
        """Pack these vehicles' positions. Return those that do not fit in a row."""
        slots = self._slots(numbers, batch)
        vehicles, rows = self._dispatcher.state.fleet.vehicles, np.empty(len(numbers), PACKED_POSITION)
        for field in ("ready", "seen", "silent", "at_stop_since"):
            rows[field] = vehicles[field][numbers]
        rows["lat"], rows["lon"] = self._vehicles.place[numbers].T
        rows["node"] = self._node_ids[vehicles["node"][numbers]]
        self._rows[slots], self._changed[slots] = rows, True
        unfit: Ints = numbers[rows["node"] == b""]
        return unfit

    def forget(self, name: str, batch: Batch) -> None:
        if (slot := self._slot_named.pop(name, None)) is not None:
            self._slot_of[self._slot_of == slot] = NO_SLOT
            self._rows[slot], self._changed[slot] = np.zeros((), PACKED_POSITION), True
            self._freed.append(slot)
            batch.checkpoint["slots"][name] = None

    def take_changed(self) -> list[tuple[int, str]]:
        """Return each run's first slot, and its rows."""
        runs = []
        for start in range(0, len(self._rows), ROWS_AT_ONCE):
            if len(slots := start + np.flatnonzero(self._changed[start : start + ROWS_AT_ONCE])):
                runs.append((int(slots[0]), pack_positions(self._rows[slots[0] : slots[-1] + 1])))
        self._changed[:] = False
        return runs

    def _slots(self, numbers: Ints, batch: Batch) -> Ints:
        if (new := len(self._vehicles.names) - len(self._slot_of)) > 0:
            self._slot_of = np.append(self._slot_of, np.full(new, NO_SLOT))
        for number in numbers[self._slot_of[numbers] == NO_SLOT].tolist():
            if (name := self._vehicles.names[number]) not in self._slot_named:
                self._slot_named[name] = self._freed.pop() if self._freed else next(self._unused)
                batch.checkpoint["slots"][name] = str(self._slot_named[name])
            self._slot_of[number] = self._slot_named[name]
        slots: Ints = self._slot_of[numbers]
        if (needed := slots.max(initial=0) + 1) > len(self._rows):
            self._rows, self._changed = enlarged(self._rows, 2 * needed), enlarged(self._changed, 2 * needed)
        return slots
