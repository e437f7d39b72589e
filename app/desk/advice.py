"""Names the setting behind most of a service's refusals."""

import json
from collections.abc import Sequence

from structride.app.service import Service
from structride.dispatch.advice import Advice, advise
from structride.dispatch.state.pool import Obstacle
from structride.roads.network import OUTSIDE
from structride.store.api_store import RequestRecord


def advice_on(refused: Sequence[RequestRecord], service: Service) -> Advice | None:
    """A ride that was refused only because its other direction was is left out."""
    known = [record for record in refused if record["reason"].upper() in Obstacle.__members__]
    if not known:
        return None
    bookings, city = [json.loads(record["booking"]) for record in known], service.city
    ends = (
        city.network.snap(*zip(*(each[end] for each in bookings), strict=True)) for end in ("origin", "destination")
    )
    return advise(
        service.settings,
        [Obstacle[record["reason"].upper()] for record in known],
        [each["pickup_deadline"] - each["earliest"] for each in bookings],
        city.travel_times(
            *(nodes * (nodes != OUTSIDE) for nodes in ends)
        ),  # an earlier map's place may be off this one
    )
