"""The flags that say how to read a trip file and a fleet file, checked."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

from structride.dispatch.settings import require_between
from structride.errors import InputError


@dataclass(frozen=True, kw_only=True)
class TripOptions:
    day: str | None = None
    zones: Path | None = None
    stops: Path | None = None
    sheet: str | None = None
    columns: str | None = None
    fleet_sheet: str | None = None
    fleet_columns: str | None = None
    date_format: str | None = None
    timezone: str | None = None
    scale: float = 1
    spread: float = 0  # seconds

    def __post_init__(self) -> None:
        require_between("scale", self.scale, 1e-6, 1000)
        require_between("spread", self.spread, 0, 3600)
        self.chosen_day()
        self.local_zone()

    def chosen_day(self) -> date | None:
        try:
            return None if self.day is None else date.fromisoformat(self.day)
        except ValueError:
            raise InputError(f'--day must be a date like 2016-03-22, not "{self.day}".') from None

    def local_zone(self) -> ZoneInfo | None:
        try:
            return None if self.timezone is None else ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise InputError(f'--timezone "{self.timezone}" is not a name like America/New_York.') from None


AS_IT_IS = TripOptions()
