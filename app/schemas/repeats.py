"""How a shift or a trip repeats."""

from datetime import date, datetime, tzinfo
from typing import Literal, get_args
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from structride.app.problems import bad_field
from structride.app.schemas.common import Closed
from structride.store.records import StoredRepeat

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS = get_args(Weekday)


class Repeat(Closed):
    """Every week at the same local time, from the first date on, whatever the clocks do."""

    days: list[Weekday] | None = Field(
        default=None, min_length=1, max_length=7, description="The default is the first date's day."
    )
    until: date | None = Field(default=None, description="The last local date. A shift needs none.")
    except_on: list[date] = Field(default=[], max_length=366, description="Local dates to leave out.")
    timezone: str | None = Field(
        default=None, max_length=64, description="The default is `--timezone`.", examples=["America/New_York"]
    )

    @field_validator("timezone")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("Input should be a name like America/New_York") from None

    def stored(self, first: datetime, usual: tzinfo, field: str) -> StoredRepeat:
        zone = ZoneInfo(self.timezone or str(usual))
        if not self.timezone and zone.key == "UTC" and first.utcoffset():
            detail = f"Name the zone of {first:%z}, such as America/New_York: the service's --timezone is UTC."
            raise bad_field(f"{field}.timezone", "invalid_input", detail)
        day = first.astimezone(zone).date()
        if self.until and self.until < day:
            raise bad_field(f"{field}.until", "invalid_input", f"It is before the first date, {day}.")
        return StoredRepeat(
            days=sorted({WEEKDAYS.index(name) for name in self.days or ()}) or [day.weekday()],
            until=self.until.isoformat() if self.until else None,
            except_on=sorted({each.isoformat() for each in self.except_on}),
            timezone=zone.key,
        )

    @classmethod
    def of(cls, stored: StoredRepeat) -> "Repeat":
        return cls.model_validate({**stored, "days": [WEEKDAYS[day] for day in stored["days"]]})
