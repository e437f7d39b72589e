"""`structride prepare`."""

from pathlib import Path
from typing import Annotated

from structride.app.cli.options import NETWORK_HELP, variable
from structride.app.cli.service import Crs, RoadAccess, SpeedFactor
from structride.errors import InputError


def prepare(
    *,
    network: Annotated[Path, variable("network", NETWORK_HELP)],
    crs: Crs = None,
    road_access: RoadAccess = "",
    speed_factor: SpeedFactor = 1,
) -> None:
    """Prepare a network and compile the kernels ahead of time, so that other commands start at once."""
    from structride.places.opening import prepare_names
    from structride.roads.cache.prepared import prepare_city
    from structride.simulation.replay.runner import warm_up_replay

    city, file, was_stored, trouble = prepare_city(network, crs=crs, road_access=road_access, speed_factor=speed_factor)
    roads = city.network
    print(f"{len(roads):,} nodes and {len(roads.graph.head):,} edges, {roads.extent()}.", *roads.notes, sep="\n")
    if city.hierarchy is None:
        print("Travel times are in a table.")
    else:
        print(f"Travel times are in hub labels, with {city.hierarchy.depth.mean() + 1:.0f} hubs a node on average.")
    if trouble:
        raise InputError(trouble)
    if file is None:
        print("It is small enough to prepare at every start, so it is not stored.", flush=True)
    else:
        print(
            f"{'Already stored' if was_stored else 'Stored'} in {file} ({file.stat().st_size / 1e6:,.0f} MB).",
            flush=True,
        )
    if gazetteer := prepare_names(network):
        print(f"{len(gazetteer.names.places):,} streets, addresses and landmarks can be found by name.", flush=True)
    warm_up_replay(city, bookings=True)
