"""All that a dispatcher holds between two batches, from which another makes the very same decisions.

A worker's checkpoint keeps every promise, and opens in any later release. But it leaves out whatever can be worked out
anew, such as the order of the pool and the state of a random generator, and those break ties. A memory has them all,
and fits only the same code, map and settings.
"""

import hashlib
import io
import pickle
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from structride.dispatch.dispatcher import Dispatcher
from structride.dispatch.lookahead.zone_times import zone_times_of
from structride.runtime.source import source_digest

ENGINE_CODE = "dispatch/**/*.py", "roads/**/*.py", "workers/**/*.py"


class Memory:
    """The dispatcher must keep the travel times that it has now. A plug-in's own attributes are left out."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        city, settings = dispatcher.city, dispatcher.settings
        self._dispatcher = dispatcher
        # Every such dispatcher has these, so they are stored as their places in this list.
        self._given = [dispatcher, dispatcher.algorithm.lap, settings, city, city.network]
        self._given += _arrays((city.roads, zone_times_of(city)))
        self._given += [dispatcher.algorithm] * settings.is_plugin
        code = source_digest(*ENGINE_CODE)
        causes = code, np.__version__, city.network.fingerprint, asdict(settings) | {"threads": None}
        self._digest = hashlib.sha256(repr(causes).encode() + city.roads.graph.travel_time.tobytes()).digest()

    def dump(self, more: object) -> bytes:
        """`more` is the caller's own part."""
        places = {id(each): place for place, each in enumerate(self._given)}

        class Writer(pickle.Pickler):
            def reducer_override(self, value: object) -> Any:
                """Unlike `persistent_id`, this is not asked about each of the many plain numbers and tuples."""
                return (_given_at, (places[id(value)],)) if id(value) in places else NotImplemented

        file = io.BytesIO()
        file.write(self._digest)
        Writer(file, protocol=4).dump((vars(self._dispatcher), more))
        return file.getvalue()

    def read(self, dumped: bytes) -> tuple[dict[str, Any], Any] | None:
        """Return what `recall` takes, and the caller's part. Return None if it does not fit this dispatcher."""
        file, given = io.BytesIO(dumped), self._given
        if file.read(len(self._digest)) != self._digest:
            return None

        class Reader(pickle.Unpickler):
            def find_class(self, module: str, name: str) -> Any:
                found = super().find_class(module, name)
                return given.__getitem__ if found is _given_at else found

        parts: tuple[dict[str, Any], Any] = Reader(file).load()
        return parts

    def recall(self, attributes: dict[str, Any]) -> None:
        """This replaces the dispatcher's parts, so ask for any of them again."""
        vars(self._dispatcher).update(attributes)


def _given_at(place: int) -> object:
    """A dump names this function, and its reader puts a look-up in its own list in place of it."""
    raise pickle.UnpicklingError("Only Memory.read can open a dispatcher's memory.")


def _arrays(bundle: object) -> Iterator[object]:
    if isinstance(bundle, np.ndarray):
        yield bundle
    elif isinstance(bundle, tuple):
        for part in bundle:
            yield from _arrays(part)
