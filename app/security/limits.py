"""How much a caller may ask of one API process. Rates are in real time."""

import time
from dataclasses import dataclass

from structride.dispatch.settings import require_between

KIB = 1024
LARGEST_HEAD = LARGEST_BODY = LARGEST_FRAME = 64 * KIB
LARGE_BODIES = {"/pings": 4 * KIB * KIB, "/network/edges": 16 * KIB * KIB}
SENT_WITHIN_SECONDS = 30  # for a call's head, and again for its body
SOCKETS_PER_SUBJECT = 8  # opened with tokens, on one vehicle or request
BURST_SECONDS = 5


@dataclass(frozen=True, kw_only=True)
class Limits:
    operator_rate: float = 5000
    token_rate: float = 50
    public_rate: float = 20
    max_sockets: int = 20_000
    max_backlog: int = 5000
    max_bookings: int = 50_000
    keep_alive_seconds: int = 75  # proxies commonly keep an idle connection for 60

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require_between(name, value, 1, 1e9)


class Rate:
    """Lets each caller through so often a second, with a burst of a few seconds' worth saved up."""

    def __init__(self, per_second: float) -> None:
        self.per_second = per_second
        self._paid_until: dict[object, float] = {}
        self._prune_at = 0.0

    def allows(self, caller: object) -> bool:
        now = time.monotonic()
        if now > self._prune_at:
            self._paid_until = {other: until for other, until in self._paid_until.items() if until > now}
            self._prune_at = now + BURST_SECONDS
        until = max(self._paid_until.get(caller, now), now) + 1 / self.per_second
        if until > now + BURST_SECONDS:
            return False
        self._paid_until[caller] = until
        return True
