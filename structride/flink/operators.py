"""The Flink operators: watermarks, the key, and the function that keeps each region's windows in keyed state."""

import logging
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from pyflink.common import Duration, Types, WatermarkStrategy
from pyflink.common.watermark_strategy import TimestampAssigner
from pyflink.datastream import KeyedProcessFunction, OutputTag, TimeDomain
from pyflink.datastream.state import MapStateDescriptor, ValueStateDescriptor

from structride.app.problems import Refusal
from structride.flink.events import MILLISECONDS_A_TICK, Address, as_text, refused
from structride.flink.state import RegionState
from structride.flink.windows import BATCHES, OUTCOMES, REFUSED, SCHEDULES, Windows
from structride.units import NEVER, ticks

Openers = Mapping[str, Callable[[RegionState], Windows]]
Addressing = Callable[[str], Address]  # raises a Refusal

NO_REGION = ""  # the key of the events that cannot be addressed
NO_WATERMARK, LAST_WATERMARK = -(2**63), 2**63 - 1
LOOK_EVERY_MILLISECONDS = 1000  # whether the input has gone idle
COUNTERS = "late_events", "bad_events"

log = logging.getLogger(__name__)


def run_windows(
    events: Any, openers: Openers, address: Addressing, out_of_order_seconds: float | None, idle_seconds: float | None
) -> dict[str, Any]:
    """Return the four streams by name."""
    addresser = Addresser(address)
    if out_of_order_seconds is not None:
        strategy = WatermarkStrategy.for_bounded_out_of_orderness(_duration(out_of_order_seconds))
        if idle_seconds is not None:
            strategy = strategy.with_idleness(_duration(max(idle_seconds, 1)))
        source = events
        events = source.assign_timestamps_and_watermarks(strategy.with_timestamp_assigner(addresser))
        _keep_order(source, events)
    sides = {name: OutputTag(name, Types.STRING()) for name in (OUTCOMES, REFUSED, BATCHES)}
    function = RegionWindows(openers, address, idle_seconds, sides)
    main = events.key_by(addresser.region_of, Types.STRING()).process(function, Types.STRING())
    main.name("StructRide").uid("structride-regions")  # by which a savepoint finds the state
    return {SCHEDULES: main, **{name: main.get_side_output(tag) for name, tag in sides.items()}}


def _keep_order(source: Any, stream: Any) -> None:
    """Give the steps between the two the source's parallelism, or Flink would deal its events out among their tasks."""
    first, step = source._j_data_stream.getTransformation(), stream._j_data_stream.getTransformation()
    while step.getId() != first.getId():
        step.setParallelism(first.getParallelism(), first.isParallelismConfigured())
        step = step.getInputs().get(0)


class Addresser(TimestampAssigner):
    def __init__(self, address: Addressing) -> None:
        self._address = address

    def extract_timestamp(self, event: object, _: int) -> int:
        return self._read(event).milliseconds

    def region_of(self, event: object) -> str:
        return self._read(event).region

    def _read(self, event: object) -> Address:
        """A bad event has the earliest time, and so moves no watermark."""
        try:
            return self._address(as_text(event))
        except Refusal:
            return Address(NO_REGION, 0)


class RegionWindows(KeyedProcessFunction):
    """Flink's own windows do not fire while they are empty, so timers end these.

    A region is rebuilt from its state when this process first meets it. From then on the state is only written, in
    the same call that changes the region, so that any checkpoint has it whole.
    """

    def __init__(
        self, openers: Openers, address: Addressing, idle_seconds: float | None, sides: dict[str, Any]
    ) -> None:
        self._openers, self._address, self._idle_seconds, self._sides = openers, address, idle_seconds, sides

    def open(self, context: Any) -> None:
        self._hashes = context.get_map_state(MapStateDescriptor("hashes", Types.STRING(), Types.STRING()))
        self._memory = context.get_state(ValueStateDescriptor("memory", Types.PRIMITIVE_ARRAY(Types.BYTE())))
        self._late, self._bad = map(context.get_metrics_group().add_group("structride").counter, COUNTERS)
        self._regions: dict[str, Windows] = {}
        self._timers: dict[str, int] = {}  # the last that each region has set
        self._began_at: dict[str, int] = {}  # stands in for the watermark until there is one
        self._watermark, self._newest, self._moved_at = NO_WATERMARK, 0, time.monotonic()

    def process_element(self, event: object, context: Any) -> Iterator[Any]:
        text, name, timers = as_text(event), context.get_current_key(), context.timer_service()
        try:
            milliseconds = self._address(text).milliseconds
            if name == NO_REGION:
                raise Refusal(422, "in_the_future", "time: It was too far ahead of this machine's clock.")
        except Refusal as refusal:
            self._bad.inc()
            yield self._sides[REFUSED], refused(refusal, text, None)
            return
        region, at = self._region(name, timers), -(-milliseconds // MILLISECONDS_A_TICK)
        self._note_progress(timers.current_watermark(), milliseconds)
        self._began_at.setdefault(name, at)
        if region.add(text, at, _ticks(self._watermark)):
            self._late.inc()
        self._write(name, region, timers)

    def on_timer(self, _: int, context: Any) -> Iterator[Any]:
        name, timers = context.get_current_key(), context.timer_service()
        if name not in self._openers:
            log.warning('The savepoint has a region "%s", which this job was not given. Its state is kept.', name)
            return
        region, idling = self._region(name, timers), context.time_domain() == TimeDomain.PROCESSING_TIME
        self._note_progress(timers.current_watermark())
        until, memory = _ticks(self._watermark), region.state.memory
        if idling:
            if self._idle_seconds is None or until == NEVER:
                return
            self._look_again(timers)
            if (still := time.monotonic() - self._moved_at) < self._idle_seconds:
                return
            until = (self._began_at[name] if self._watermark == NO_WATERMARK else until) + ticks(still)
        for stream, text in region.run_until(until):
            if stream == REFUSED:
                self._bad.inc()
            yield text if stream == SCHEDULES else (self._sides[stream], text)
        if region.state.memory is not memory:
            self._memory.update(region.state.memory)
        self._write(name, region, timers)
        if not idling:
            self._moved_at = time.monotonic()  # the input was not idle while it waited for this

    def _region(self, name: str, timers: Any) -> Windows:
        if name not in self._regions:
            region = self._regions[name] = self._openers[name](RegionState(self._hashes.items(), self._memory.value()))
            if (began_at := region.closed if region.closed > 0 else region.first_waiting) != NEVER:
                self._began_at[name] = began_at
            self._moved_at = time.monotonic()
            if self._idle_seconds is not None:
                self._look_again(timers)
        return self._regions[name]

    def _note_progress(self, watermark: int, event_time: int = 0) -> None:
        if watermark > self._watermark or event_time > self._newest:
            self._watermark, self._newest = max(watermark, self._watermark), max(event_time, self._newest)
            self._moved_at = time.monotonic()

    def _look_again(self, timers: Any) -> None:
        """Timers of one key and time are merged, so there is never more than one."""
        period = LOOK_EVERY_MILLISECONDS
        timers.register_processing_time_timer((timers.current_processing_time() // period + 1) * period)

    def _write(self, name: str, region: Windows, timers: Any) -> None:
        for key, text in region.state.take_changed().items():
            if text is None:
                self._hashes.remove(key)
            else:
                self._hashes.put(key, text)
        if (due := region.next_batch()) not in (NEVER, self._timers.get(name)) and self._watermark != LAST_WATERMARK:
            self._timers[name] = due
            timers.register_event_time_timer(due * MILLISECONDS_A_TICK)


def _ticks(watermark: int) -> int:
    return NEVER if watermark == LAST_WATERMARK else watermark // MILLISECONDS_A_TICK


def _duration(seconds: float) -> Any:
    return Duration.of_millis(round(1000 * seconds))
