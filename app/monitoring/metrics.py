"""Prometheus metrics: each region's, from the store, and this process's own."""

from collections.abc import Callable, Iterator, Mapping
from itertools import accumulate
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from structride.dispatch.state.stops import ACTIONS
from structride.store.layout import BUCKETS
from structride.store.overview import Overview

PROCESS = CollectorRegistry()
ProcessCollector(registry=PROCESS)
SOCKETS = Gauge("structride_sockets", "Open websockets.", ["kind"], registry=PROCESS)
CALLS = Counter("structride_http_calls", "Calls answered.", ["method", "route", "status"], registry=PROCESS)
CALL_SECONDS = Histogram(
    "structride_http_call_seconds",
    "From a call's head to the end of its answer.",
    ["method", "route"],
    buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5),
    registry=PROCESS,
)
for _kind in ("vehicle", "request"):
    SOCKETS.labels(_kind)

Samples = Callable[[Overview], Mapping[tuple[str, ...], float]]  # by the values of the labels after `region`


def _counted(prefix: str) -> Samples:
    return lambda o: {tuple(n.split(":")[1:]): value for n, value in o.counters.items() if n.startswith(f"{prefix}:")}


def _total(name: str) -> Samples:
    return lambda o: {(): o.counters.get(name, 0)}


def _learned(name: str) -> Samples:
    return lambda o: {(): o.accuracy[name]} if o.accuracy else {}


GAUGES: dict[str, tuple[str, list[str], Samples]] = {
    "ready": ("1 while a worker is committing batches.", [], lambda o: {(): o.ready}),
    "requests": ("Stored requests by status.", ["status"], lambda o: {(s,): n for s, n in o.counts.items()}),
    "vehicles": ("Registered vehicles.", [], lambda o: {(): o.vehicles}),
    "open_alerts": ("Requests that have an alert.", [], lambda o: {(): o.alerts}),
    "backlog": ("Requests that the next batch must consider.", [], lambda o: {(): o.backlog}),
    "last_batch_seconds": ("The last batch, up to its commit.", [], lambda o: {(): o.batch_seconds}),
    "travel_time_factor": ("Expected travel times over the usual ones, as learned.", [], _learned("time_factor")),
    "learned_driving_hours": ("The driving that the learned times rest on.", [], _learned("driving_hours")),
    "eta_error_median_seconds": ("Recent drop-offs, after their ETAs.", [], _learned("eta_error_median_seconds")),
    "eta_error_95_seconds": ("What 95% of them stayed within.", [], _learned("eta_error_95_seconds")),
    "safety_margin_seconds": ("The margin that plans keep.", [], _learned("safety_margin_seconds")),
    "stream_lag_entries": (
        "Entries that no committed batch has read.",
        ["stream"],
        lambda o: {(name,): lag.entries for name, lag in o.lags.items()},
    ),
    "stream_lag_seconds": (
        "The age of the oldest such entry.",
        ["stream"],
        lambda o: {(name,): lag.seconds for name, lag in o.lags.items()},
    ),
}
COUNTERS: dict[str, tuple[str, list[str], Samples]] = {
    "batches": ("Batches committed.", [], lambda o: {(): o.batches}),
    "epochs": ("Times that a worker has taken the lease.", [], lambda o: {(): o.epoch}),
    "batch_phase_seconds": ("The worker's time by phase.", ["phase"], _counted("phase")),
    "accepted": ("Requests accepted.", [], _total("accepted")),
    "shed": ("Requests refused because of the backlog.", [], _total("shed")),
    "outcomes": ("Requests ended.", ["status", "reason"], _counted("outcome")),
    "bookings": ("Bookings ahead: confirmed, refused, or kept unconfirmed.", ["decision"], _counted("booking")),
    "changes": ("Changes, pins and shifts decided, by `done` or the cause.", ["kind", "code"], _counted("verdict")),
    "alerts": ("Alerts raised.", ["alert"], _counted("alert")),
    "set_aside": ("Entries that could not be applied.", [], _total("set_aside")),
}


def render(overviews: Mapping[str, Overview | None]) -> bytes:
    """A region whose server does not answer has no overview."""
    return generate_latest(_Figures(overviews)) + generate_latest(PROCESS)


class _Figures(Collector):
    def __init__(self, overviews: Mapping[str, Overview | None]) -> None:
        self._all, self._read = overviews, {region: each for region, each in overviews.items() if each}

    def collect(self) -> Iterator[Metric]:
        up = GaugeMetricFamily("structride_store_up", "1 if the region's server answered.", labels=["region"])
        for region in self._all:
            up.add_metric([region], region in self._read)
        yield up
        for kind, table in ((GaugeMetricFamily, GAUGES), (CounterMetricFamily, COUNTERS)):
            for name, (meaning, labels, samples) in table.items():
                family: Any = kind(f"structride_{name}", meaning, labels=["region", *labels])
                for region, overview in self._read.items():
                    for values, number in samples(overview).items():
                        family.add_metric([region, *values], number)
                yield family
        yield self._histogram("batch", "Batches, up to their commits.", [], [[]])
        yield self._histogram("lateness", "Stops, by time past the first promise.", ["action"], [[a] for a in ACTIONS])

    def _histogram(self, name: str, meaning: str, labels: list[str], series: list[list[str]]) -> Metric:
        family = HistogramMetricFamily(f"structride_{name}_seconds", meaning, labels=["region", *labels])
        bounds = [*map(str, BUCKETS[name]), "+Inf"]
        for region, overview in self._read.items():
            for values in series:
                *counts, total = (overview.counters.get(":".join([name, *values, end]), 0) for end in (*bounds, "sum"))
                family.add_metric([region, *values], list(zip(bounds, accumulate(counts), strict=True)), total)
        return family
