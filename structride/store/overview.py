"""A region's figures, read in one step."""

import json
from typing import NamedTuple

from structride.store.async_connection import AsyncConnection
from structride.store.records import REQUEST_STATUSES, pairs


class Lag(NamedTuple):
    """What no committed batch has read yet."""

    entries: int
    seconds: float  # the oldest one's age, in real time


class Overview(NamedTuple):
    ready: bool  # a worker holds the lease and has committed lately
    counts: dict[str, int]  # stored requests by status
    vehicles: int
    alerts: int  # requests that have one
    batches: int
    batch_seconds: float  # of the last one
    epoch: int
    backlog: int  # requests that the next batch must consider
    lags: dict[str, Lag]  # by stream
    counters: dict[str, float]  # each only rises
    accuracy: dict[str, float]  # as an `Accuracy`, once a batch has been committed


async def read_overview(connection: AsyncConnection) -> Overview:
    answer = await connection.run("overview", *REQUEST_STATUSES, confirm=False)
    fields, counters, counts, lags, vehicles, alive, accuracy, alerts = answer
    meta = pairs(fields)
    return Overview(
        ready=bool(alive) and meta["committed_epoch"] == meta["epoch"],
        counts=dict(zip(REQUEST_STATUSES, counts, strict=True)),
        vehicles=vehicles,
        alerts=alerts,
        batches=int(meta.get("batch", 0)),
        batch_seconds=float(meta.get("batch_seconds", 0)),
        epoch=int(meta.get("epoch", 0)),
        backlog=int(meta.get("unread", 0)) + int(meta.get("pool", 0)),
        lags={name: Lag(entries, age / 1000) for name, entries, age in lags},
        counters={name: float(value) for name, value in pairs(counters).items()},
        accuracy=json.loads(accuracy),
    )
