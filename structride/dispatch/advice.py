"""Names the setting behind most of the refusals of a run or a service, if there is one."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from structride.dispatch.settings import Settings
from structride.dispatch.state.pool import Obstacle
from structride.units import TICKS_PER_SECOND, ticks

FEWEST_REFUSALS = 3
SEATS = "--capacity", "found too few places in the vehicles. Raise --capacity, or the places in the fleet file."
VEHICLES = "--vehicles", "found the vehicles taken by other riders. Add vehicles, or allow longer waits and rides."
CAUSES = {
    Obstacle.VEHICLES_COMMITTED: VEHICLES,
    Obstacle.FULLY_BOOKED: VEHICLES,
    Obstacle.NO_SEATS: SEATS,
    Obstacle.PARTY_TOO_LARGE: SEATS,
    Obstacle.NO_WHEELCHAIR_PLACE: (
        "wheelchairs",
        "needed a wheelchair place that no vehicle has. Give the vehicles their `wheelchairs`.",
    ),
    Obstacle.NO_SHIFT: ("shifts", "lay outside every shift that could serve them. Lengthen a shift, or add one."),
    Obstacle.FLEET_BUSY: (
        "--without",
        "were turned away to keep the vehicles for shorter rides. For first come, first served, use "
        "--without admission.",
    ),
    Obstacle.NOT_CONSIDERED: (
        "--deadline-slack",
        "were overdue before their first batch. Raise --deadline-slack, or lower --dwell or --batch-seconds.",
    ),
}


class Advice(NamedTuple):
    setting: str  # a flag, or a property of the fleet
    refusals: int
    sentence: str


def advise(settings: Settings, obstacles: ArrayLike, windows: ArrayLike, direct: ArrayLike) -> Advice | None:
    """Each array has an entry a refused ride: its Obstacle, the ticks of its pickup window, and its direct ticks."""
    obstacles, windows = np.asarray(obstacles), np.asarray(windows)
    counts: dict[tuple[str, str], int] = {}
    for obstacle, cause in CAUSES.items():
        counts[cause] = counts.get(cause, 0) + int(np.count_nonzero(obstacles == obstacle))
    # A ride whose window is not the one that the flags give has a limit of its own.
    too_far = (obstacles == Obstacle.NO_VEHICLE_NEAR) & (windows == settings.allowances(np.asarray(direct))[0])
    cut_short = too_far & (windows < ticks(settings.max_wait))
    town = " For a few buses, use --profile town." * (settings.profile != "town")
    if cut_short.any():
        allowed = np.median(windows[cut_short]) / TICKS_PER_SECOND
        words = (
            f"had no vehicle near enough. The drop-off deadline left them about {allowed:,.0f} s for the pickup, so a "
            f"higher --max-wait would not help. Raise --deadline-slack.{town}"
        )
        counts["--deadline-slack", words] = int(cut_short.sum())
    words = f"had no vehicle within the {settings.max_wait:,g} s of --max-wait. Raise it.{town}"
    counts["--max-wait", words] = int((too_far & ~cut_short).sum())
    (setting, words), count = max(counts.items(), key=lambda each: each[1])
    if count < FEWEST_REFUSALS or 2 * count <= len(obstacles):
        return None
    return Advice(setting, count, f"{count:,} of the {len(obstacles):,} refused rides {words}")
