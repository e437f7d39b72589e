"""What an operator says about the service besides how to dispatch, read from its flags."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from structride.app.rules.area import ServiceArea
from structride.app.rules.ends import StopToStop
from structride.app.rules.hours import ServiceHours
from structride.app.schemas.common import to_ticks
from structride.errors import InputError
from structride.kernels.arrays import Ints
from structride.places import Places
from structride.roads.network import Network
from structride.roads.traffic import read_hourly_times, usual_hourly_times


@dataclass(frozen=True)
class Operation:
    name: str = "StructRide"
    timezone: tzinfo = UTC
    hourly_times: Ints | None = None
    area: ServiceArea | None = None
    hours: ServiceHours | None = None
    learns_times: bool = False
    places: Places | None = None  # only the API has them
    stop_to_stop: StopToStop | None = None

    def day_span(self, day: date) -> tuple[int, int]:
        """Return the ticks at which a local date begins and ends."""
        since, until = (to_ticks(datetime.combine(day + timedelta(days), time(), self.timezone)) for days in (0, 1))
        return since, until


def read_operation(
    network: Network,
    *,
    timezone: str | None,
    hourly_times: Path | None,
    name: str = Operation.name,
    area: Path | None = None,
    hours: str | None = None,
    learn_times: bool | None = None,
) -> Operation:
    if timezone is None and (hours or hourly_times):
        raise InputError("--service-hours and --hourly-times need a --timezone, such as America/New_York.")
    try:
        zone = ZoneInfo(timezone or "UTC")
    except (ZoneInfoNotFoundError, ValueError, OSError) as error:
        raise InputError(f'--timezone "{timezone}" is not a name like America/New_York.') from error
    return Operation(
        name,
        zone,
        read_hourly_times(hourly_times, network) if hourly_times else usual_hourly_times(network) if timezone else None,
        ServiceArea.read(area, network) if area else None,
        ServiceHours.parse(hours, zone) if hours else None,
        network.timed_by_limits and not hourly_times if learn_times is None else learn_times,
    )
