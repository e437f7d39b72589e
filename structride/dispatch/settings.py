"""The dispatch flags, checked."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from structride.errors import InputError
from structride.units import ticks

ALGORITHMS = {  # each one's class, within this package
    "sard": "lookahead.lookahead_sard.Sard",
    "sard-paper": "sard.paper_sard.PaperSard",
    "prune-gdp": "baselines.prune_gdp.PruneGdp",
    "gas": "baselines.gas.Gas",
    "rtv": "baselines.rtv.Rtv",
    "ticket-assign": "baselines.ticket_assign.TicketAssign",
    "darm-dprs": "baselines.darm_dprs.algorithm.DarmDprs",
}
PARTS = ("planning", "slack", "endings", "admission", "exchanges", "graph", "loss")
DEFAULT_CAPACITY, MOST_SEATS = 4, 100
DAY = 86_400
SEARCH_STEPS, SMALL_FLEET = 500, 100  # a fleet of that size that declares shifts gets them in any profile

PROFILES: dict[str, dict[str, Any]] = {  # where each differs from the defaults of Settings
    "city": {},
    "town": {
        "max_wait": 900,
        "full_wait": True,
        "refuse_early": True,
        "search_steps": SEARCH_STEPS,
        "deadline_slack": 600,
        "dwell": 60,
        "wheelchair_dwell": 180,
        "no_show_grace": 300,
        "without": "admission",
        "reposition": False,
    },
}

RANGES = {
    "batch_seconds": (0.1, 3600),
    "capacity": (1, MOST_SEATS),
    "deadline_factor": (1, 100),
    "deadline_slack": (0, DAY),
    "max_wait": (0, DAY),
    "penalty": (0, 1e6),
    "dwell": (0, 3600),
    "wheelchair_dwell": (0, 3600),
    "halt_seconds": (0, 3600),
    "search_steps": (0, 10**7),
    "angle": (0, 360),
    "safety_margin": (0, 3600),
    "on_time": (0.5, 0.999),
    "parcel_deadline_factor": (1, 100),
    "booking_lead": (0, DAY),
    "no_show_grace": (0, DAY),
    "silent_seconds": (0, DAY),
    "parked_silent_seconds": (0, DAY),
    "release_seconds": (0, DAY),
    "threads": (1, 256),
    "seed": (0, 2**32 - 1),
}


def require_between(flag: str, value: float, low: float, high: float) -> None:
    if not (math.isfinite(value) and low <= value <= high):
        raise InputError(f"--{flag.replace('_', '-')} must be between {low:,.10g} and {high:,.10g}, not {value:g}.")


@dataclass(frozen=True, init=False)
class Settings:
    """Times are in seconds. Where the paper has a default, it is ours. What is not given comes from the profile."""

    profile: str = "city"
    algorithm: str = "sard"
    batch_seconds: float = 5
    capacity: int | None = None  # None leaves it to the fleet
    deadline_factor: float = 1.5
    deadline_slack: float = 0
    max_wait: float = 300
    full_wait: bool = False
    refuse_early: bool = False
    search_steps: int | None = None  # None leaves it to the fleet
    penalty: float = 10
    dwell: float = 0
    wheelchair_dwell: float = 120
    halt_seconds: float = 0
    angle: float = 120
    seed: int = 0
    threads: int | None = None  # None takes every core, up to eight
    reposition: bool | None = None  # None leaves it to the algorithm
    without: str = ""  # parts of SARD, with commas between
    history: str | None = None  # the path of a trip file
    q_network: str | None = None  # a file of weights for darm-dprs, in place of those that it comes with
    safety_margin: float = 0
    on_time: float | None = None  # the share of drop-offs that the safety margin is widened for
    parcel_deadline_factor: float = 2
    booking_lead: float = 600
    no_show_grace: float = 120
    silent_seconds: float = 120
    parked_silent_seconds: float = 0
    release_seconds: float = 240

    def __init__(self, **flags: Any) -> None:
        given = {name: value for name, value in flags.items() if value is not None}
        defaults = {field.name: field.default for field in fields(self)}
        for name in flags.keys() - defaults.keys():
            raise TypeError(f"There is no setting {name}.")
        if (profile := given.get("profile", "city")) not in PROFILES:
            raise InputError(f'There is no --profile "{profile}". Choose from: {", ".join(PROFILES)}.')
        vars(self).update(defaults | PROFILES[profile] | given, _given=given)
        self._check()

    @property
    def given(self) -> dict[str, Any]:
        """The flags that were not left to the profile."""
        return dict(vars(self)["_given"])

    def with_flags(self, flags: Mapping[str, Any]) -> "Settings":
        """Unlike `dataclasses.replace`, a change of profile also changes all that was left to the profile."""
        return Settings(**{**self.given, **flags})

    def _check(self) -> None:
        if self.algorithm not in ALGORITHMS and not self.is_plugin:
            choices = f"{', '.join(ALGORITHMS)}, or your own as my_module:MyClass"
            raise InputError(f'There is no --algorithm "{self.algorithm}". Choose from: {choices}.')
        for part in self._left_out - set(PARTS):
            raise InputError(f'--without names no part "{part}". Choose from: {", ".join(PARTS)}.')
        for name, (low, high) in RANGES.items():
            if (value := getattr(self, name)) is not None:
                require_between(name, value, low, high)

    @property
    def is_plugin(self) -> bool:
        return re.fullmatch(r"\w[\w.-]*:\w+", self.algorithm) is not None

    def uses(self, part: str) -> bool:
        return part not in self._left_out

    @property
    def _left_out(self) -> set[str]:
        return set(self.without.replace(",", " ").split())

    @property
    def repositions(self) -> bool:
        return self.algorithm in ("sard", "darm-dprs") if self.reposition is None else self.reposition

    def allowances(self, direct: Any, *, parcel: bool = False) -> tuple[Any, Any]:
        """Return the ticks from a request to its pickup and drop-off deadlines, for one direct time or an array.

        A pickup is also due early enough for a direct ride to arrive in time, and a parcel's only by that.
        With `full_wait`, the ride's own allowance begins only after the longest wait and the boarding.
        """
        import numpy as np  # here, so that `--help` does not wait for it

        factor = self.parcel_deadline_factor if parcel else self.deadline_factor
        dropoff = np.floor(factor * direct + 1e-6).astype(np.int64) + ticks(self.deadline_slack)
        if self.full_wait:
            dropoff = dropoff + ticks(self.max_wait) + ticks(self.dwell)
        pickup = dropoff - direct - ticks(self.dwell)
        return pickup if parcel else np.minimum(ticks(self.max_wait), pickup), dropoff


DEFAULTS = Settings()
