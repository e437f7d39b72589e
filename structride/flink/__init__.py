"""Dispatching on Apache Flink: see docs/building/flink.md. The names here are public.

It may import anything. Only `operators.py` and `job.py` import PyFlink, so the rest runs without it.
"""

import sys

# A task manager's Python has its own `print`, and numba will not load unless it finds that in the module that it names.
vars(sys.modules[print.__module__]).setdefault("print", print)

from structride.flink.streams import Region, Streams, dispatch  # noqa: E402

__all__ = ["Region", "Streams", "dispatch"]
