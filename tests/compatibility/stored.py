"""What the script that writes a release's data shares with the tests that open it."""

import shutil
from pathlib import Path

RELEASES = Path(__file__).with_name("releases")
NETWORKS = {"town": "town", "village": "village.osm"}  # the sample town, and an OpenStreetMap file
TRAVEL_TIMES = {"town": "labels", "village": "table"}  # one prepared network of each kind
KEY = "a-key-for-the-compatibility-tests"

# At any speed but 1, service time depends on a stored origin, which a test can move to make it any day it likes.
CLOCK_SPEED = 2
# Nobody pings, and the promises leave an hour to spare for a slow machine.
SERVICE_FLAGS = (
    *("--clock-speed", CLOCK_SPEED, "--batch-seconds", 0.2, "--booking-lead", 600),
    *("--max-wait", 3600, "--deadline-slack", 3600, "--silent-seconds", 0, "--release-seconds", 0),
)


def padded_copy(network, folder):
    """Copy a network and add blank lines, since one with under 200 kB of files is not stored once prepared."""
    copy = Path((shutil.copytree if network.is_dir() else shutil.copy)(network, folder / network.name))
    file = copy / "edges.csv" if copy.is_dir() else copy
    lines = file.read_bytes().splitlines(keepends=True)
    lines.insert(len(lines) // 2, b"\n" * 200_000)  # readers look at both ends to tell a file's kind and wholeness
    file.write_bytes(b"".join(lines))
    return copy
