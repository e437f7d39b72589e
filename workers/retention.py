"""How long the store keeps what is over."""

from dataclasses import dataclass

from structride.dispatch.settings import DAY, require_between


@dataclass(frozen=True, kw_only=True)
class Retention:
    """Seconds of service time."""

    retention_seconds: float | None = None
    vehicle_retention_seconds: float = 30 * DAY

    def __post_init__(self) -> None:
        for name, seconds in vars(self).items():
            if seconds is not None:
                require_between(name, seconds, 1, 3650 * DAY)

    def of_requests(self, profile: str) -> float:
        """A town's few rides are looked up long after, and a city's would fill the memory."""
        return self.retention_seconds or (366 * DAY if profile == "town" else DAY)
