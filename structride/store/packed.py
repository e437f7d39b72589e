"""Pings and positions as rows of fixed size, which a whole fleet's worth of are read and written as one array.

They are stored in base64, so that every reply is text. A row's bytes are a multiple of three, so rows join as text.
"""

import base64
import json
import math
import struct
from collections.abc import Sequence

import numpy as np

from structride.kernels.arrays import Records
from structride.store.records import Position, StoredPing

NODE_BYTES = 25  # a vehicle at a node with a longer id has only its position in the checkpoint
# The heading and the time are NaN if the vehicle gave none.
PACKED_PING = np.dtype([("lat", "<f8"), ("lon", "<f8"), ("recorded_at", "<f8"), ("heading", "<f4"), ("spare", "V2")])
PACKED_POSITION = np.dtype(
    [
        *(("node", f"S{NODE_BYTES}"), ("ready", "<i8"), ("seen", "<i8"), ("silent", "?")),
        *(("lat", "<f8"), ("lon", "<f8"), ("at_stop_since", "<i8")),
    ]
)
PING_LETTERS, POSITION_LETTERS = (kind.itemsize // 3 * 4 for kind in (PACKED_PING, PACKED_POSITION))

_ping, _position = struct.Struct("<dddf2x"), struct.Struct(f"<{NODE_BYTES}sqq?ddq")


def pack_pings(pings: Sequence[StoredPing]) -> tuple[str, str]:
    """Return their vehicles' ids, one a line, and their rows."""
    rows = (
        _ping.pack(lat, lon, math.nan if time is None else time, math.nan if heading is None else heading)
        for _, lat, lon, heading, time in pings
    )
    return "\n".join(ping[0] for ping in pings), base64.b64encode(b"".join(rows)).decode()


def unpack_pings(text: str) -> Records:
    return np.frombuffer(base64.b64decode(text), PACKED_PING)


def pack_positions(rows: Records) -> str:
    return base64.b64encode(rows.tobytes()).decode()


def latest_position(checkpointed: str, packed: str | None) -> Position:
    """The checkpoint has a vehicle as of its last change of plan. A row is newer, unless it is blank or left over."""
    position = Position(*json.loads(checkpointed))
    if packed and len(packed) == POSITION_LETTERS and "\0" not in packed:
        node, ready, seen, silent, lat, lon, at_stop_since = _position.unpack(base64.b64decode(packed))
        if (node := node.rstrip(b"\0")) and seen >= position.seen:
            return Position(node.decode(), ready, seen, silent, (lat, lon), at_stop_since)
    return position
