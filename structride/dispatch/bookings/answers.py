"""What a rider or a dispatcher is told."""

from dataclasses import dataclass

from structride.dispatch.state.pool import Obstacle


@dataclass(frozen=True, slots=True)
class Answer:
    firm: bool = False  # declared shifts have decided it, one way or the other
    obstacle: Obstacle | None = None
    pickup: int = 0
    dropoff: int = 0
    alternatives: tuple[int, ...] = ()  # ticks by which the booking could be moved and then be confirmed
    conflicts: tuple[int, ...] = ()  # the requests whose promises would break
