"""A city as the library shows it: nodes by their ids, and times in seconds."""

import os
from functools import cached_property
from pathlib import Path

from structride.errors import InputError
from structride.roads.cache.prepared import open_city
from structride.roads.city import City
from structride.roads.network import OUTSIDE
from structride.units import TICKS_PER_SECOND

NO_FILE = Path(os.devnull)


class Network:
    """Roads with their travel times. `load_network` makes one. A node is its id in the network file, as text."""

    def __init__(self, city: City, path: Path = NO_FILE) -> None:
        self._city, self._path = city, path  # the file is read again for the names of places

    def __repr__(self) -> str:
        return f"<Network of {len(self._city.network):,} nodes, {self._city.network.extent()}>"

    @cached_property
    def nodes(self) -> tuple[str, ...]:
        """Those that can be both reached and left."""
        return tuple(dict.fromkeys(self._city.network.file_ids))

    def location(self, node: str) -> tuple[float, float]:
        """Return a node's (lat, lon)."""
        return self._city.network.place(self._number(node))

    def nearest_node(self, *, lat: float, lon: float) -> str | None:
        """Return the node at which a rider there is picked up, or None if there is none within 500 m."""
        node = int(self._city.network.snap([lat], [lon])[0])
        return None if node == OUTSIDE else self._city.network.ids[node]

    def travel_seconds(self, origin: str, destination: str) -> float:
        """Return the time of the fastest path between two nodes."""
        ends = self._city.best_ends(self._number(origin), self._number(destination))
        return self._city.travel_time(*ends) / TICKS_PER_SECOND

    def _number(self, node: str) -> int:
        if (number := self._city.network.node_named.get(str(node))) is None:
            raise InputError(f"The network has no node {node!r} that can be both reached and left.")
        return number


def load_network(
    path: str | os.PathLike[str], *, crs: str | None = None, road_access: str = "", speed_factor: float = 1
) -> Network:
    """Read anything that `--network` takes. A large network is prepared once, and then comes from the cache."""
    city = open_city(Path(path), crs=crs, road_access=road_access, speed_factor=speed_factor)
    return Network(city, Path(path).absolute())
