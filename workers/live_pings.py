"""Turns the entries of the pings stream into each vehicle's latest ping, with no Python for each."""

import json
import re
from itertools import chain, repeat

import numpy as np

from structride.dispatch.tracking.map_matching import PING
from structride.kernels.arrays import Ints, Records
from structride.store.packed import PING_LETTERS, pack_pings, unpack_pings
from structride.workers.device_clocks import DeviceClocks

BASE64 = re.compile("[A-Za-z0-9+/]*")


class LivePings:
    def __init__(self, numbers: dict[str, int]) -> None:
        self._numbers, self.clocks = numbers, DeviceClocks()
        self._entries: list[tuple[int, list[str], str]] = []

    def add(self, fields: dict[str, str]) -> None:
        """Raise if the entry cannot be read."""
        names, rows = _repacked(fields["pings"]) if "pings" in fields else (fields["vehicles"], fields["rows"])
        vehicles = names.split("\n") if names else []
        if len(rows) != PING_LETTERS * len(vehicles) or not BASE64.fullmatch(rows):
            raise ValueError("not a row for each vehicle")
        self._entries.append((int(np.int64(fields["time"])), vehicles, rows))

    def take_latest(self) -> tuple[Records, Ints]:
        """Return PINGs, and when each one's vehicle was last heard from.

        Those of a vehicle whose registration was set aside are left out.
        """
        entries, self._entries = self._entries, []
        rows = unpack_pings("".join(text for *_, text in entries))
        names = chain.from_iterable(vehicles for _, vehicles, _ in entries)
        pings = np.empty(len(rows), PING)
        pings["vehicle"] = np.fromiter(map(self._numbers.get, names, repeat(-1)), np.int64, len(rows))
        pings["time"] = np.repeat([time for time, *_ in entries], [len(vehicles) for _, vehicles, _ in entries])
        for field in ("lat", "lon", "heading"):
            pings[field] = rows[field]
        received = pings["time"].copy()
        usable = (pings["vehicle"] >= 0) & (abs(rows["lat"]) <= 90) & (abs(rows["lon"]) <= 180)
        stamped = usable & np.isfinite(rows["recorded_at"])
        recorded = rows["recorded_at"][stamped].astype(np.int64)
        pings["time"][stamped] = self.clocks.correct(pings["vehicle"][stamped], recorded, pings["time"][stamped])
        order = np.flatnonzero(usable)
        order = order[np.lexsort((pings["time"][order], pings["vehicle"][order]))]
        bounds = np.flatnonzero(np.diff(pings["vehicle"][order], prepend=-1, append=-1))
        return pings[order[bounds[1:] - 1]], np.maximum.reduceat(received[order], bounds[:-1])


def _repacked(text: str) -> tuple[str, str]:
    """Earlier releases wrote pings as JSON."""
    pings = json.loads(text)
    for _, lat, lon, *_ in pings:
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            raise ValueError(f"not a place: {lat}, {lon}")
    return pack_pings(pings)
