"""Reads what a trip file says of each ride besides its times and ends: its id, its party and its limits."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from structride.dispatch.settings import DAY, MOST_SEATS
from structride.inputs.columns import cells
from structride.inputs.columns.patterns import CALLED_OFF
from structride.inputs.columns.published import is_lade
from structride.inputs.columns.trips import LIMITS, MORE_RIDERS, RIDER
from structride.kernels.arrays import Flags, Ints
from structride.tables import Table
from structride.tables.table import LINE


def read_details(table: Table) -> dict[str, Any]:
    """Return fields of `Trips`."""
    details: dict[str, Any] = {"line": table.cells[LINE].to_numpy()}
    details |= {name: table.seconds(name, DAY) for name in LIMITS if name in table}
    details |= {name: table.counts(name, MOST_SEATS) for name in ("luggage", "parcels") if name in table}
    details |= {name: table.text(name, gaps=True).to_numpy() for name in RIDER if name in table}
    if is_lade(table):
        details["parcels"] = np.ones(len(table), np.int64)
    if "wheelchairs" in table:
        details["wheelchairs"] = cells.wheelchairs(table)
    if "private" in table:
        details["private"] = table.counts("private", 1) > 0
    if "id" in table:
        details["id"] = table.ids("id", gaps=True).fill_null("line-" + table.cells[LINE].cast(pl.String)).to_numpy()
    return details | {"riders": _riders(table, details.get("wheelchairs", 0), details.get("parcels", 0))}


def are_cancelled(table: Table) -> Flags:
    return cells.marked(table.text("status", gaps=True), table.choice.taken["status"], CALLED_OFF)


def _riders(table: Table, wheelchairs: Ints | int, parcels: Ints | int) -> Ints:
    riders = np.zeros(len(table), np.int64)
    more = sum((table.counts(name, MOST_SEATS) for name in MORE_RIDERS if name in table), riders)
    if "riders" in table:
        written = np.nan_to_num(table.numbers("riders", 0, 1e9, gaps=True))
        table.require(written == np.round(written), "riders", "is not a whole number")
        riders = written.astype(np.int64) + more + wheelchairs * table.choice.taken["riders"].has_word("ambulatory amb")
        complaint = f"is more than {table.headings['riders']}, which counts those in wheelchairs too"
        table.require((wheelchairs <= riders) | (riders == 0), "wheelchairs", complaint)
    elif np.any(more):
        riders = np.maximum(wheelchairs, 1) + more
    # Taxi records have 0 or nothing where the driver did not enter a count. Somebody made the trip, or a parcel did.
    return np.maximum(np.maximum(riders, wheelchairs), parcels == 0)


def distinct_ids(ids: NDArray[np.object_]) -> NDArray[np.object_]:
    """Number the later rides that share an id, as a return trip or a copy does: a, a~2, a~3."""
    frame, name = pl.DataFrame({"id": ids}, {"id": pl.String}), pl.col("id")
    while not frame["id"].is_unique().all():
        turn = name.cum_count().over("id")
        frame = frame.select(pl.when(turn == 1).then(name).otherwise(name + "~" + turn.cast(pl.String)))
    return frame["id"].to_numpy()
