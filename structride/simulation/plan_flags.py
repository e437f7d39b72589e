"""Which dispatch flags a plan uses. This imports little, so that `--help` is quick."""

from dataclasses import fields

from structride.dispatch.settings import Settings

PROMISE = "profile", "deadline_factor", "deadline_slack", "max_wait", "full_wait", "parcel_deadline_factor"
STOPS = "dwell", "wheelchair_dwell", "halt_seconds"
FOR_PLANS = *PROMISE, *STOPS, "capacity", "safety_margin", "penalty", "seed", "threads"
NOT_FOR_PLANS = tuple(each.name for each in fields(Settings) if each.name not in FOR_PLANS)
