"""What the engine tells its caller after each batch."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from structride.kernels.arrays import Ints

NONE = np.empty((0, 2), np.int64)


class Refusal(NamedTuple):
    """Why a request found no vehicle in its first batch. Times are ticks, and NEVER where there is none."""

    obstacle: int
    nearest: int  # how long the nearest vehicle that is large enough would take, if it had nothing else to do
    allowed: int  # how long the ride let it take
    possible_at: int  # the soonest pickup that keeps every other promise


@dataclass(slots=True)
class Changes:
    """What has been decided since the last batch, in the order in which it applies."""

    moved: list[tuple[int, int]] = field(default_factory=list)  # (request, its new vehicle)
    released: list[tuple[int, int]] = field(default_factory=list)  # (request, ticks by which its window moved)
    no_shows: list[int] = field(default_factory=list)
    silenced: list[int] = field(default_factory=list)  # vehicles
    breaks: list[tuple[int, int]] = field(default_factory=list)  # (vehicle, when its break begins)
    confirmed: list[int] = field(default_factory=list)  # bookings
    alerts: dict[int, str | None] = field(default_factory=dict)  # "no_vehicle", "running_late", or None once it is over
    refusals: dict[int, Refusal] = field(default_factory=dict)  # they may still be served, unless they have expired
    expired: Ints = field(default_factory=lambda: NONE)  # rows of (request, Obstacle)
    assigned: Ints = field(default_factory=lambda: NONE)  # rows of (request, vehicle)
    vehicles: Ints = field(default_factory=lambda: NONE)  # those that must be told their schedules
    explanations: dict[int, dict[str, Any]] = field(default_factory=dict)
    graph: Ints = field(default_factory=lambda: NONE)  # rows of (request, request) that could share

    def expire(self, rows: Ints) -> None:
        self.expired = np.concatenate((self.expired, rows)) if len(self.expired) else rows
