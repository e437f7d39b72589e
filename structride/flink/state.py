"""A region's keyed state, as one process holds it."""

from collections import defaultdict
from collections.abc import Iterable

from structride.errors import StoreError
from structride.store.packed import POSITION_LETTERS
from structride.store.worker_store import Batch, Checkpoint

FORMAT = "1"


class RegionState:
    """Hashes of text, as in Redis. Flink keeps them in one map, with keys like `plans:cab-1`."""

    def __init__(self, stored: Iterable[tuple[str, str]] = (), memory: bytes | None = None) -> None:
        self._hashes: dict[str, dict[str, str]] = defaultdict(dict)
        self._changed: dict[str, str | None] = {}
        self.memory = memory
        for key, text in stored:
            name, _, field = key.partition(":")
            self._hashes[name][field] = text
        if (stored_format := self["meta"].get("format", FORMAT)) != FORMAT:
            raise StoreError(f"The savepoint has format {stored_format}, and this release reads format {FORMAT}.")
        self.put("meta", "format", FORMAT)

    def __getitem__(self, name: str) -> dict[str, str]:
        """Change it only with `put`."""
        return self._hashes[name]

    def put(self, name: str, field: str, text: str | None) -> None:
        """None deletes."""
        if text != self._hashes[name].get(field):
            self._changed[f"{name}:{field}"] = text
            if text is None:
                del self._hashes[name][field]
            else:
                self._hashes[name][field] = text

    def put_all(self, changes: dict[str, dict[str, str | None]]) -> None:
        for name, fields in changes.items():
            for field, text in fields.items():
                self.put(name, field, text)

    def count(self, name: str, more: int = 0) -> int:
        """Add to a total, and return it."""
        self.put("counters", name, str(total := int(self["counters"].get(name, 0)) + more))
        return total

    def checkpoint(self) -> Checkpoint:
        checkpoint = Checkpoint(*(dict(self[name]) for name in Checkpoint._fields))
        checkpoint.take_in(self["meta"].get("positions", ""))
        return checkpoint

    def commit(self, batch: Batch) -> None:
        """Store a batch's part of the checkpoint."""
        self.put_all(batch.checkpoint)
        for slot, run in batch.positions:
            rows, start = self["meta"].get("positions", ""), slot * POSITION_LETTERS
            self.put("meta", "positions", rows[:start].ljust(start, "\0") + run + rows[start + len(run) :])

    def take_changed(self) -> dict[str, str | None]:
        changed, self._changed = self._changed, {}
        return changed
