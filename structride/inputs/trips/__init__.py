"""Reads trip files, as cities publish them and as people save them.

It may import `dispatch`, `roads` and `tables`.
"""

from structride.inputs.trips.history import read_history
from structride.inputs.trips.reading import read_trips
from structride.inputs.trips.records import Trips

__all__ = ["Trips", "read_history", "read_trips"]
