"""Moves the checkpoint to a new map. Rides and depots need no moving: their nodes are found from their places."""

import json
import logging
import math

import numpy as np

from structride.roads.network import Network
from structride.roads.resnapping import vehicle_node
from structride.store.edge_updates import decode_edge_updates, field_of
from structride.store.layout import ON_ANY_MAP
from structride.store.records import Position, encode
from structride.store.worker_store import Checkpoint, WorkerStore

SAME_NODE_METERS = 300  # a vehicle's node lies ahead of where it last reported
SAME_END_METERS = 20

Fields = dict[str, str | None]  # of a hash. None deletes

log = logging.getLogger(__name__)


def move_to_map(store: WorkerStore, checkpoint: Checkpoint, network: Network) -> None:
    """Change the checkpoint, both as given and as stored, unless it was made on this map."""
    if store.network == network.fingerprint:
        return
    changes = place_on_map(checkpoint, network)
    store.change_map(network.fingerprint, changes | _moved_edge_updates(*store.read_edge_updates(), network))


def place_on_map(checkpoint: Checkpoint, network: Network) -> dict[str, Fields]:
    """Change the checkpoint as given, and return the changes to store."""
    changes: dict[str, Fields] = {"positions": {}, "plans": {}}
    for name, text in checkpoint.positions.items():
        at = Position(*json.loads(text))
        node = vehicle_node(network, at.node, at.place, within=SAME_NODE_METERS)
        changes["positions"][name] = encode(at._replace(node=network.ids[node]))
    for name, text in checkpoint.plans.items():
        changes["plans"][name] = encode(json.loads(text) | {"goal": None})
    changes["learned"] = dict.fromkeys(checkpoint.learned.keys() - ON_ANY_MAP)  # forecasts are kept by node
    for part, fields in changes.items():
        kept = getattr(checkpoint, part) | fields
        getattr(checkpoint, part).clear()
        getattr(checkpoint, part).update({name: text for name, text in kept.items() if text is not None})
    log.warning(
        f"The map has changed. Placed {len(checkpoint.positions):,} vehicles and {len(checkpoint.bookings):,} open "
        "requests on the new one."
    )
    return changes


def _moved_edge_updates(times: dict[str, str], places: dict[str, str], network: Network) -> dict[str, Fields]:
    """Name each update's ends as the new map does. Earlier releases stored no places, so theirs go by their ids."""
    new_times: Fields = dict.fromkeys(times)
    new_places: Fields = dict.fromkeys(places)
    for update in decode_edge_updates(times):
        moved, text = update, places.get(field_of(update))
        if text:
            ends = zip(update[:2], np.reshape(json.loads(text), (2, 2)).tolist(), strict=True)
            source, target = (_same_node(network, str(name), place) for name, place in ends)
            moved = update._replace(source=source, target=target)
        if network.edges_between(moved.source, moved.target):
            new_times[field_of(moved)], new_places[field_of(moved)] = str(update.time), text
        else:
            log.warning('Dropped the update of the edge from "%s" to "%s", which the new map lacks.', *update[:2])
    return {"edge-times": new_times, "edge-places": new_places}


def _same_node(network: Network, name: str, place: list[float]) -> str:
    node = vehicle_node(network, name, place, within=SAME_END_METERS)
    near = math.dist(network.points[node], network.meters(*place)[0]) <= SAME_END_METERS
    return network.file_ids[node] if near else ""
