"""The console, the driver's and the rider's pages, and what they read. None of these routes is public API."""

import asyncio
import gzip
import html
from functools import cache
from importlib.resources import files
from string import Template
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import HTMLResponse

from structride import __version__
from structride.app.console.frames import Frames
from structride.app.console.request_history import history_of
from structride.app.problems import unknown
from structride.app.regions import Id, NamedOrFirst, OfRequest
from structride.store.console_reads import ConsoleReads

WEB, LEAFLET = files("structride.app") / "web", files("xstatic.pkg.leaflet") / "data"
TYPES = {"js": "text/javascript", "css": "text/css", "svg": "image/svg+xml"}
FILES = {
    folder + file.name: (gzip.compress(file.read_bytes(), 5), TYPES[kind])
    for folder, found in (
        ("", (*WEB.iterdir(), LEAFLET / "leaflet.js", LEAFLET / "leaflet.css")),
        *((f"{each.name}/", each.iterdir()) for each in WEB.iterdir() if each.is_dir()),
    )
    for file in found
    if (kind := file.name.rpartition(".")[2]) in TYPES
}
POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; img-src 'self' data:"
)

router = APIRouter(include_in_schema=False)
frames_of = cache(Frames)


@router.get("/")
async def get_console(call: Request) -> Response:
    return _page("console.html", call)


@router.get("/driver")
async def get_drivers_page(call: Request) -> Response:
    return _page("driver.html", call)


@router.get("/rider")
async def get_riders_page(call: Request) -> Response:
    return _page("rider.html", call)


@router.get("/web/{name:path}")
async def get_file(name: str, call: Request) -> Response:
    if name not in FILES:
        raise unknown("file", name)
    return _packed(*FILES[name], call)


@router.get("/console/roads")
async def get_roads(service: NamedOrFirst, call: Request) -> Response:
    return _packed(await asyncio.shield(frames_of(service).roads), "application/octet-stream", call)


@router.get("/console/frame")
async def get_frame(service: NamedOrFirst, call: Request) -> Response:
    return _packed(await frames_of(service).latest(), "application/json", call)


@router.get("/console/requests/{id}")
async def get_history(id: Id, service: OfRequest) -> dict[str, Any]:
    if (record := await service.store.request(id)) is None:
        raise unknown("request", id)
    return await history_of(record, ConsoleReads(service.connection))


def _page(name: str, call: Request) -> Response:
    """Anyone may have a page. It holds no data, and asks for a credential if the service has a key."""
    state = call.app.state
    values = {"name": state.regions.first.operation.name, "version": __version__, "keyed": bool(state.access.keys)}
    values |= {"tile_url": state.tiles.url, "tile_credit": state.tiles.credit}
    page = Template((WEB / name).read_text(encoding="utf-8"))
    text = page.substitute({field: html.escape(str(value)) for field, value in values.items()})
    return HTMLResponse(text, headers={"Content-Security-Policy": f"{POLICY} {state.tiles.source}".strip()})


def _packed(body: bytes, media_type: str, call: Request) -> Response:
    if "gzip" in call.headers.get("accept-encoding", ""):
        return Response(body, headers={"Content-Encoding": "gzip"}, media_type=media_type)
    return Response(gzip.decompress(body), media_type=media_type)
