"""The names of a region's keys, and the scripts that change them."""

from importlib.resources import files

from structride.store.packed import POSITION_LETTERS

FORMAT = 1
DEFAULT_REGION = "default"
REGION_PATTERN = r"[a-z0-9][a-z0-9_-]{0,31}"
DUE_SCALE = 100_000  # a list by due time is scored by ticks times this, plus the end of the request's number
EVENTS_KEPT_SECONDS = 30  # real time
# The upper bounds of the histograms that scripts keep, in seconds.
BUCKETS = {"batch": (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10), "lateness": (0, 15, 30, 60, 120, 300, 600)}
# Fields of the hash `learned`, besides the algorithms' own. They hold on any map.
PACE, PACE_TIME, ETA_ERRORS, ACCURACY = ON_ANY_MAP = "times:pace", "times:stored-at", "times:errors", "times:accuracy"


class Keys:
    """They share one hash tag, so a script may touch any of them. Scripts derive the rest from `meta`."""

    def __init__(self, region: str = DEFAULT_REGION) -> None:
        self.region = region
        self._prefix = prefix = f"structride:{{{region}}}:"
        self.pattern = prefix + "*"
        self.meta, self.lease, self.vehicles = prefix + "meta", prefix + "lease", prefix + "vehicles"
        self.commands, self.pings, self.events = prefix + "commands", prefix + "pings", prefix + "events"
        self.schedules, self.set_aside = prefix + "schedules", prefix + "set-aside"
        self.bookings, self.plans, self.positions = prefix + "bookings", prefix + "plans", prefix + "positions"
        self.learned, self.edge_places = prefix + "learned", prefix + "edge-places"
        self.shifts, self.routes, self.urgent = prefix + "shifts", prefix + "routes", prefix + "urgent"
        self.slots, self.latest_positions = prefix + "slots", prefix + "latest-positions"
        self.statuses, self.edge_times, self.quotes = prefix + "statuses", prefix + "edge-times", prefix + "quotes"
        self.grants, self.counters, self.barrier = prefix + "grants", prefix + "counters", prefix + "barrier"
        self.batch_figures, self.graph = prefix + "pulses", prefix + "graph"
        # The second never exists. So while the slot is being moved key by key, a cluster refuses a script at the
        # start, and not halfway through when it meets a key that has gone.
        self.declared = [self.meta, prefix + "absent"]

    def list(self, name: str) -> str:
        return f"{self._prefix}list:{name}"

    def idempotency(self, digest: str) -> str:
        return f"{self._prefix}idempotency:{digest}"

    def answer(self, quote_id: str) -> str:
        return f"{self._prefix}quote:{quote_id}"

    def proposal(self, name: str) -> str:
        return f"{self._prefix}proposal:{name}"

    def request(self, request_id: str) -> str:
        return f"{self._prefix}request:{request_id}"


def region_of(request_id: str) -> str:
    return request_id.rpartition("-")[0]


def script(name: str) -> str:
    """Return a script's source, with what all of them share after its first line, which holds its flags."""
    folder = files(__package__) / "lua"
    flags, body = (folder / f"{name}.lua").read_text().split("\n", 1)
    constants = [f"local {name.upper()}_BUCKETS = {{{str(bounds)[1:-1]}}}" for name, bounds in BUCKETS.items()]
    constants.append(f"local EVENTS_KEPT_SECONDS, DUE_SCALE = {EVENTS_KEPT_SECONDS}, {DUE_SCALE}")
    constants.append(f"local POSITION_LETTERS = {POSITION_LETTERS}")
    return "\n".join((flags, *constants, (folder / "shared.lua").read_text(), body))
