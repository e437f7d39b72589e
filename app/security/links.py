"""Issues tokens, each with the link that opens the driver's or the rider's page with it."""

import time
from datetime import UTC, datetime
from urllib.parse import urlencode

from fastapi import Request

from structride.app.problems import unknown
from structride.app.schemas.requests import RideRequest
from structride.app.schemas.tokens import Token
from structride.app.security.credentials import Claim
from structride.app.service import Service
from structride.dispatch.settings import DAY
from structride.store.api_store import RequestRecord

PAGES = {"vehicle": "driver", "request": "rider"}
RIDER_LINK_DAYS = 30  # after the ride


async def issue(claim: Claim, service: Service, call: Request) -> Token:
    if not (grant := await service.store.grant(claim.kind, claim.id)):
        raise unknown(claim.kind, claim.id)
    token = call.app.state.access.issue(claim, grant)
    secret = urlencode({claim.kind: claim.id, "token": token})  # a browser sends nothing that follows the #
    link = f"{call.base_url}{PAGES[claim.kind]}#{secret}"
    return Token(token=token, link=link, expires_at=datetime.fromtimestamp(claim.expires, UTC))


async def with_rider_link(record: RequestRecord, service: Service, call: Request) -> RideRequest:
    """Answer a booking. Only one that names its rider gets a link, and a retry gets the same."""
    ride = RideRequest.of(record)
    if ride.rider:
        expires = max(ride.dropoff_deadline.timestamp() + RIDER_LINK_DAYS * DAY, time.time() + DAY)
        ride.rider_link = (await issue(Claim("request", ride.region, ride.id, int(expires)), service, call)).link
    return ride
