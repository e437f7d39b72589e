"""The FastAPI application."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from structride import __version__
from structride.app.console.tiles import Tiles
from structride.app.monitoring.call_log import Calls
from structride.app.problems import answer_with_problems, documented
from structride.app.public_url import PublicUrl, serve_at
from structride.app.regions import Regions
from structride.app.routes import (
    changes,
    console,
    desk,
    edges,
    export,
    gofs,
    lists,
    operations,
    places,
    request_socket,
    requests,
    series,
    shifts,
    tokens,
    vehicle_socket,
    vehicles,
)
from structride.app.schemas.common import Conflict, Place, Problem
from structride.app.security.credentials import PUBLIC, Access, Claim
from structride.app.security.gate import Gate
from structride.app.security.limits import Limits

ROUTES = (
    requests,
    changes,
    series,
    vehicles,
    shifts,
    lists,
    tokens,
    export,
    edges,
    places,
    desk,
    gofs,
    operations,
    console,
    vehicle_socket,
    request_socket,
)
CREDENTIALS = {
    "operator": "The operator's key, `STRUCTRIDE_API_KEY`. A service that has none asks for no credential.",
    "vehicle": "A token from `POST /vehicles/{id}/tokens`, for that vehicle alone.",
    "request": "A token from `POST /requests/{id}/tokens`, for that request alone.",
}


def create_app(
    make_regions: Callable[[], Regions],
    access: Access,
    limits: Limits,
    tiles: Tiles | None = None,
    public_url: PublicUrl | None = None,
) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        app.state.access, app.state.regions = access, make_regions()
        try:
            async with app.state.regions.running():
                yield
        except Exception:
            app.state.failed = True  # the server logs why, but would go on without the tasks
            raise

    app: FastAPI = FastAPIOffline(
        title="StructRide",
        version=__version__,
        summary="Real-time ride-pooling dispatch.",
        description="Times are RFC 3339 in UTC, by `/clock`. Errors are RFC 9457 problem documents.",
        license_info={"name": "MIT", "identifier": "MIT"},
        lifespan=lifespan,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.tiles, app.state.failed = tiles or Tiles(), False
    for module in ROUTES:
        app.include_router(module.router)
    answer_with_problems(app)
    app.add_middleware(Gate, access, limits)
    if access.keys:  # there are no cookies, so another site's page can do only what its own token allows
        exposed = ["Location", "Preference-Applied", "Retry-After", "X-Request-ID"]
        app.add_middleware(
            CORSMiddleware, allow_origins=["*"], allow_methods=["*"], allow_headers=["*"], expose_headers=exposed
        )
    app.add_middleware(Calls)
    if public_url:
        serve_at(public_url, app, (module.router for module in ROUTES))
    _complete_document(app)
    return app


def _complete_document(app: FastAPI) -> None:
    """Add the schema of errors, what the gate asks and answers, and, in a running service, examples that work."""
    describe = app.openapi

    def with_problems() -> dict[str, Any]:
        document = describe()
        for model in (Problem, Conflict):
            schema = model.model_json_schema(ref_template="#/components/schemas/{model}")
            document["components"]["schemas"].update(schema.pop("$defs"), **{model.__name__: schema})
        _describe_gate(document)
        if regions := getattr(app.state, "regions", None):
            network, schemas = regions.first.city.network, document["components"]["schemas"]
            here, there = (Place.of(network.place(len(network) * part // 4)).model_dump() for part in (1, 2))
            schemas["NewRequest"]["examples"] = [{"origin": here, "destination": there, "riders": 1}]
            schemas["VehicleDetails"]["examples"] = [{"capacity": 4, "location": here}]
            schemas["Ping"]["examples"] = [here]
        return document

    app.openapi = with_problems  # type: ignore[method-assign]


def _describe_gate(document: dict[str, Any]) -> None:
    document["components"]["securitySchemes"] = {
        name: {"type": "http", "scheme": "bearer", "description": meaning} for name, meaning in CREDENTIALS.items()
    }
    claims = [Claim(kind, "", "{id}", 0) for kind in ("vehicle", "request")]
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            statuses = [403, 429, *([408, 413] if "requestBody" in operation else [])]
            if not PUBLIC.fullmatch(path):
                statuses += [401, 503]
                holders = [claim.kind for claim in claims if claim.reaches(method.upper(), path)]
                operation["security"] = [{name: []} for name in ("operator", *holders)]
            responses = operation["responses"] | {str(code): text for code, text in documented(*statuses).items()}
            operation["responses"] = dict(sorted(responses.items()))
