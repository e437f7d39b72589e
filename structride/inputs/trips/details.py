"""Reads what a trip file says of each ride besides its times and ends: its id, its party and its limits."""

from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from structride.dispatch.settings import DAY, MOST_SEATS
from structride.tables import Table
from structride.tables.table import LINE

LIMITS = "max_ride_seconds", "max_wait_seconds", "max_detour_seconds", "dwell_seconds"
LOADS = "wheelchairs", "luggage", "parcels"


def read_details(table: Table) -> dict[str, Any]:
    """Return fields of `Trips`."""
    details: dict[str, Any] = {"line": table.cells[LINE].to_numpy()}
    details |= {name: table.numbers(name, 0, DAY, gaps=True) for name in LIMITS if name in table}
    details |= {name: table.counts(name, MOST_SEATS) for name in LOADS if name in table}
    if "private" in table:
        details["private"] = table.counts("private", 1) > 0
    if "id" in table:
        details["id"] = table.ids("id", gaps=True).fill_null("line-" + table.cells[LINE].cast(pl.String)).to_numpy()
    riders, wheelchairs = np.zeros(len(table), np.int64), details.get("wheelchairs", 0)
    if "riders" in table:
        written = np.nan_to_num(table.numbers("riders", 0, 1e9, gaps=True))
        table.require(written == np.round(written), "riders", "is not a whole number")
        riders = written.astype(np.int64)
        complaint = f"is more than {table.headings['riders']}, which counts those in wheelchairs too"
        table.require((wheelchairs <= riders) | (riders == 0), "wheelchairs", complaint)
    # Taxi records have 0 or nothing where the driver did not enter a count. Somebody made the trip, or a parcel did.
    return details | {"riders": np.maximum(np.maximum(riders, wheelchairs), details.get("parcels", 0) == 0)}


def distinct_ids(ids: NDArray[np.object_]) -> NDArray[np.object_]:
    """Number the later rides that share an id, as a return trip or a copy does: a, a~2, a~3."""
    frame, name = pl.DataFrame({"id": ids}, {"id": pl.String}), pl.col("id")
    while not frame["id"].is_unique().all():
        turn = name.cum_count().over("id")
        frame = frame.select(pl.when(turn == 1).then(name).otherwise(name + "~" + turn.cast(pl.String)))
    return frame["id"].to_numpy()
