"""The operator gives a driver or a rider a token, and takes it back."""

import math
import time

from fastapi import APIRouter, Request

from structride.app.problems import documented, unknown
from structride.app.regions import Id, OfRequest, OfVehicle
from structride.app.schemas.tokens import NewToken, NewVehicleToken, Token
from structride.app.security.credentials import Claim
from structride.app.security.links import issue
from structride.app.service import Service

router = APIRouter(tags=["tokens"], responses=documented(404, 422, 503))


@router.post("/vehicles/{id}/tokens", status_code=201, responses=documented(400))
async def create_vehicle_token(id: Id, service: OfVehicle, call: Request, body: NewVehicleToken | None = None) -> Token:
    """Make a token that reaches this vehicle alone. Earlier ones stay valid."""
    return await _issue("vehicle", id, body or NewToken(), service, call)


@router.delete("/vehicles/{id}/tokens", status_code=204)
async def revoke_vehicle_tokens(id: Id, service: OfVehicle) -> None:
    """Revoke all of this vehicle's tokens, and close the sockets opened with them."""
    if not await service.store.revoke("vehicle", id):
        raise unknown("vehicle", id)


@router.post("/requests/{id}/tokens", status_code=201, responses=documented(400))
async def create_request_token(id: Id, service: OfRequest, call: Request, body: NewToken | None = None) -> Token:
    """Make a token that can follow, change, cancel and erase this request alone. Earlier ones stay valid."""
    return await _issue("request", id, body or NewToken(), service, call)


@router.delete("/requests/{id}/tokens", status_code=204)
async def revoke_request_tokens(id: Id, service: OfRequest) -> None:
    """Revoke all of this request's tokens, and close the sockets opened with them."""
    if not await service.store.revoke("request", id):
        raise unknown("request", id)


async def _issue(kind: str, name: str, body: NewToken, service: Service, call: Request) -> Token:
    may_resize = not isinstance(body, NewVehicleToken) or body.may_resize
    claim = Claim(kind, service.region, name, math.ceil(time.time() + body.lifetime_seconds), may_resize)
    return await issue(claim, service, call)
