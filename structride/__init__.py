"""Real-time ride-pooling dispatch. The names here and in `structride.client` are public: see docs/building/python.md.

Each is imported when first used, so that the command line and the client do not wait for the engine.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from structride.errors import InputError, StructRideError

__version__ = "0.1.0"
__all__ = [
    "Algorithm",
    "Batch",
    "InputError",
    "Insertion",
    "Network",
    "Refused",
    "Request",
    "Run",
    "Stop",
    "StructRideError",
    "Vehicle",
    "load_network",
    "plan",
    "replay",
    "write_sample",
]

if TYPE_CHECKING:
    from structride.dispatch.plugin.batch import Algorithm, Batch, Refused
    from structride.dispatch.plugin.views import Insertion, Request, Stop, Vehicle
    from structride.library import Run, plan, replay
    from structride.roads.view import Network, load_network
    from structride.simulation.samples.sample import write_sample
else:
    _HOMES = {
        "dispatch.plugin.batch": ("Algorithm", "Batch", "Refused"),
        "dispatch.plugin.views": ("Insertion", "Request", "Stop", "Vehicle"),
        "library": ("Run", "plan", "replay"),
        "roads.view": ("Network", "load_network"),
        "simulation.samples.sample": ("write_sample",),
    }

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"structride.{module}"), name)
        raise AttributeError(f"module 'structride' has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]
