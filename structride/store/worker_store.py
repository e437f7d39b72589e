"""The worker's side of the store: the lease, the input streams, the checkpoint and the batch commit."""

import contextlib
import json
import math
import secrets
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import redis

from structride.store.console_reads import Notes
from structride.store.layout import Keys, script
from structride.store.packed import POSITION_LETTERS, latest_position
from structride.store.records import Offer, StoredSchedule, Verdict, encode

Entry = tuple[str, dict[str, str]]  # a stream entry's id and fields

PAGE = 5000
SCHEDULES_AT_ONCE = 12  # Redis answers nobody else while it stores them
MOST_PARTS = 100  # each waits for the disk, and a new worker's first batch has the whole fleet
ANSWER_KEPT_SECONDS = 10
PATIENCE_SECONDS = 60  # new requests are refused once a command is this far overdue


class Superseded(Exception):
    """The store has moved on without this worker, which must take the lease and rebuild."""


class Checkpoint(NamedTuple):
    """The worker's state as of its committed cursors. Only the lease's holder writes it."""

    bookings: dict[str, str]  # request id -> Booking, for every request that is not over
    plans: dict[str, str]  # vehicle id -> details, stops and repositioning goal
    positions: dict[str, str]  # vehicle id -> Position
    slots: dict[str, str]  # vehicle id -> its row among the packed positions
    learned: dict[str, str]  # algorithm -> what it has learned
    shifts: dict[str, str]  # vehicle id -> Roster
    routes: dict[str, str]  # `route_name` -> the plan of one shift

    def take_in(self, rows: str) -> None:
        """Bring the positions up to date from the packed rows."""
        for name in self.slots.keys() & self.positions.keys():
            start = int(self.slots[name]) * POSITION_LETTERS
            row = rows[start : start + POSITION_LETTERS]
            self.positions[name] = encode(latest_position(self.positions[name], row))


@dataclass
class Batch:
    """All that the worker has to store. In `checkpoint`, None deletes."""

    time: int = 0
    matched: bool = True  # or else it is no batch, and only carries answers that should not wait for the next
    seconds: float = 0
    phases: dict[str, float] = field(default_factory=dict)  # seconds spent since the last commit began
    requests_read: int = 0
    pool: int = 0  # requests that are due and still have no vehicle
    verdicts: list[Verdict] = field(default_factory=list)
    updates: dict[str, dict[str, str | None]] = field(default_factory=dict)  # request id -> fields of its record
    counts: Counter[str] = field(default_factory=Counter)  # what to add to the counters
    released: list[str] = field(default_factory=list)
    ended: dict[str, tuple[str, str]] = field(default_factory=dict)  # request id -> status and reason
    schedules: dict[str, StoredSchedule] = field(default_factory=dict)
    checkpoint: dict[str, dict[str, str | None]] = field(default_factory=lambda: {n: {} for n in Checkpoint._fields})
    set_aside: list[tuple[str, str]] = field(default_factory=list)  # an entry as JSON, and its error
    positions: list[tuple[int, str]] = field(default_factory=list)  # runs of packed rows, and their first slots
    notes: Notes = field(default_factory=Notes)
    separable: list[str] = field(default_factory=list)  # vehicles without whose changes the rest is still true

    def parts(self) -> list["Batch"]:
        """Split it into commits, after each of which the store is consistent. Only the last counts as the batch."""
        if len(self.separable) <= SCHEDULES_AT_ONCE:
            return [self]
        checkpoint = {name: dict(fields) for name, fields in self.checkpoint.items()}
        parts = [first := replace(self, matched=False, schedules=dict(self.schedules), checkpoint=checkpoint)]
        size = max(SCHEDULES_AT_ONCE, math.ceil(len(self.separable) / MOST_PARTS))
        for number, vehicle in enumerate(self.separable):
            if number % size == 0:
                parts.append(Batch(self.time, matched=False, pool=self.pool))
            parts[-1].schedules[vehicle] = first.schedules.pop(vehicle)
            for name in ("plans", "positions"):
                parts[-1].checkpoint[name][vehicle] = checkpoint[name].pop(vehicle)
        first.notes = Notes()
        return [*parts, Batch(self.time, self.matched, self.seconds, self.phases, pool=self.pool, notes=self.notes)]


class WorkerStore:
    def __init__(self, client: redis.Redis, keys: Keys, *, lease_seconds: float, ready_seconds: float) -> None:
        """A commit shows the service as ready for `ready_seconds`. Both are real time."""
        self._client: Any = client
        self._keys = keys
        self.lease_seconds, self._ready_ms = lease_seconds, round(ready_seconds * 1000)
        self._owner = secrets.token_hex(8)
        self._take, self._renew, self._commit, self._forget = (
            client.register_script(script(name)) for name in ("take_lease", "renew_lease", "commit_batch", "forget")
        )
        self._put_positions = client.register_script(script("put_positions"))
        self._connection: Any = None
        self.epoch = self._batch = 0
        self._renewed_at, self._had_outage = -math.inf, False
        self.network = ""  # the fingerprint of the map on which the checkpoint was made
        self._cursors: dict[str, str] = {}

    def take_lease(self) -> Checkpoint | None:
        """Begin a new epoch from the stored state, unless another worker holds the lease."""
        keys = self._keys
        self._let_go()
        epoch = self._take(keys.declared, [self._owner, self._lease_ms])
        if epoch is None:
            return None
        self.epoch, self._had_outage = epoch, True
        self._hold_on()
        reads = self._client.pipeline(transaction=False).hgetall(keys.meta)  # a full server refuses MULTI
        for name in Checkpoint._fields:
            reads.hgetall(getattr(keys, name))
        meta, *hashes, rows = reads.get(keys.latest_positions).execute()
        self._batch, self.network = int(meta["batch"]), meta["network"]
        self._cursors = {keys.commands: meta["commands_cursor"], keys.pings: meta["pings_cursor"]}
        checkpoint = Checkpoint(*hashes)
        checkpoint.take_in(rows or "")
        return checkpoint

    def renew_lease(self) -> float:
        """Return service time, in ticks."""
        answer = self._renew(self._keys.declared, [self._owner, self.epoch, self._lease_ms])
        if answer is None:
            raise Superseded
        self._note_renewal(api_is_away=bool(answer[1]))
        return float(answer[0])

    def take_outage(self) -> bool:
        """Tell whether Redis, the worker or every API process has been away since this was last asked."""
        had_outage, self._had_outage = self._had_outage, False
        return had_outage

    def read_edge_updates(self) -> tuple[dict[str, str], dict[str, str]]:
        """Return their times and their places."""
        return self._client.hgetall(self._keys.edge_times), self._client.hgetall(self._keys.edge_places)

    def change_map(self, network: str, changes: dict[str, dict[str, str | None]]) -> None:
        """Store changes to the checkpoint together with the fingerprint of the map that they are for."""
        change = self._client.register_script(script("change_map"))
        if change(self._keys.declared, [self._owner, self.epoch, network, encode(changes)]) is None:
            raise Superseded
        self.network = network

    def give_up_lease(self) -> None:
        self._let_go()
        self._renew(self._keys.declared, [self._owner, self.epoch, 0])

    def sweep(self, ticks: int, vehicle_ticks: int) -> bool:
        """Delete some of what ended, or went off duty, that long ago. Tell whether there may be more."""
        return bool(self._forget(self._keys.declared, ["sweep", ticks, vehicle_ticks]))

    def read_commands(self) -> list[Entry]:
        """Leave out proposals that have expired or been overtaken."""
        entries = self._read(self._keys.commands)
        names = [fields["proposal"] for _, fields in entries if "proposal" in fields]
        verdicts = self._client.mget(map(self._keys.proposal, names)) if names else []
        closed = {name for name, verdict in zip(names, verdicts, strict=True) if verdict != ""}
        return [entry for entry in entries if entry[1].get("proposal") not in closed]

    def read_pings(self) -> list[Entry]:
        return self._read(self._keys.pings)

    def take_questions(self, most: int) -> tuple[bool, list[Offer]]:
        """Tell whether someone is waiting for the answer to a command, and return the quotes that are asked for."""
        calls = self._client.pipeline(transaction=False)
        urgent, texts = calls.delete(self._keys.urgent).lpop(self._keys.quotes, most).execute()
        return bool(urgent), [Offer(*json.loads(text)) for text in texts or []]

    def answer_quotes(self, answers: dict[str, dict[str, Any]]) -> None:
        writes = self._client.pipeline(transaction=False)
        for quote_id, answer in answers.items():
            writes.set(self._keys.answer(quote_id), encode(answer), ex=ANSWER_KEPT_SECONDS)
        with contextlib.suppress(redis.exceptions.OutOfMemoryError):
            writes.execute()

    def commit(self, batch: Batch) -> None:
        """Store each part of a batch together with how far the streams have been read, or not at all.

        Positions go first, a run at a time. They are true whether or not the batch is then stored.
        """
        keys = self._keys
        for run in batch.positions:
            if self._put_positions(keys.declared, [self._owner, self.epoch, *run]) is None:
                raise Superseded
        cursors = {"commands_cursor": self._cursors[keys.commands], "pings_cursor": self._cursors[keys.pings]}
        waits = self._ready_ms, self._ready_ms + 1000 * PATIENCE_SECONDS, self._lease_ms
        for part in batch.parts():
            text = encode(vars(part) | cursors | {"positions": None, "separable": None})
            if self._commit(keys.declared, [self._owner, self.epoch, self._batch + part.matched, text, *waits]) is None:
                raise Superseded
            self._batch += part.matched
            self._note_renewal()

    @property
    def _lease_ms(self) -> int:
        return round(self.lease_seconds * 1000)

    def _note_renewal(self, *, api_is_away: bool = False) -> None:
        before, self._renewed_at = self._renewed_at, time.monotonic()
        self._had_outage |= api_is_away or self._renewed_at > before + self.lease_seconds

    def _hold_on(self) -> None:
        """End the epoch with its connection. A server that has restarted or failed over may lack entries we read."""
        pool = self._client.connection_pool
        self._connection = pool.get_connection()
        self._connection.register_connect_callback(self._reconnected)
        pool.release(self._connection)

    def _let_go(self) -> None:
        if self._connection:
            self._connection.deregister_connect_callback(self._reconnected)

    def _reconnected(self, _: object) -> None:
        self._let_go()
        raise Superseded

    def _read(self, stream: str) -> list[Entry]:
        entries: list[Entry] = []
        while True:
            page = self._client.xrange(stream, f"({self._cursors[stream]}", count=PAGE)
            entries += page
            if page:
                self._cursors[stream] = page[-1][0]
            if len(page) < PAGE:
                return entries
