"""What the engine tells its caller after each batch."""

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


class Changes:
    """What has been decided since the last batch, in the order in which it applies."""

    def __init__(self) -> None:
        self.moved: list[tuple[int, int]] = []  # (request, its new vehicle)
        self.released: list[tuple[int, int]] = []  # (request, ticks by which its window moved)
        self.no_shows: list[int] = []
        self.silenced: list[int] = []  # vehicles
        self.breaks: list[tuple[int, int]] = []  # (vehicle, when its break begins)
        self.confirmed: list[int] = []  # bookings
        self.alerts: dict[int, str | None] = {}  # "no_vehicle", "running_late", or None once it is over
        self.refusals: dict[int, Refusal] = {}  # they may still be served, unless they have expired
        self.expired: Ints = NONE  # rows of (request, Obstacle)
        self.assigned: Ints = NONE  # rows of (request, vehicle)
        self.vehicles: Ints = NONE  # those that must be told their schedules
        self.explanations: dict[int, dict[str, Any]] = {}
        self.graph: Ints = NONE  # rows of (request, request) that could share

    def expire(self, rows: Ints | None) -> None:
        if rows is not None:
            self.expired = np.concatenate((self.expired, rows)) if len(self.expired) else rows
