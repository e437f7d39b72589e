"""Finds places by name, and names places: from the map's own streets, addresses and landmarks, and from stops.

It may import `roads` and `tables`.
"""

from structride.places.opening import open_places
from structride.places.records import NamedPlace
from structride.places.search import Places

__all__ = ["NamedPlace", "Places", "open_places"]
