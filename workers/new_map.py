"""Moves the checkpoint to a new map. Rides and depots need no moving: their nodes are found from their places."""

import json
import logging

from structride.roads.network import Network
from structride.roads.resnapping import vehicle_node
from structride.store.records import Position, encode
from structride.store.worker_store import Checkpoint, WorkerStore

SAME_NODE_METERS = 300  # a vehicle's node lies ahead of where it last reported

log = logging.getLogger(__name__)


def move_to_map(store: WorkerStore, checkpoint: Checkpoint, network: Network) -> None:
    """Change the checkpoint, both as given and as stored, unless it was made on this map."""
    if store.network == network.fingerprint:
        return
    changes: dict[str, dict[str, str | None]] = {"positions": {}, "plans": {}}
    for name, text in checkpoint.positions.items():
        at = Position(*json.loads(text))
        node = vehicle_node(network, at.node, at.place, within=SAME_NODE_METERS)
        changes["positions"][name] = encode(at._replace(node=network.ids[node]))
    for name, text in checkpoint.plans.items():
        changes["plans"][name] = encode(json.loads(text) | {"goal": None})
    changes["learned"] = dict.fromkeys(checkpoint.learned)  # it is kept by node
    store.change_map(network.fingerprint, changes)
    for part, fields in changes.items():
        kept = getattr(checkpoint, part) | fields
        getattr(checkpoint, part).clear()
        getattr(checkpoint, part).update({name: text for name, text in kept.items() if text is not None})
    log.warning(
        f"The map has changed. Placed {len(checkpoint.positions):,} vehicles and {len(checkpoint.bookings):,} open "
        "requests on the new one."
    )
