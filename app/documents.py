"""Generates the OpenAPI and AsyncAPI documents: `python -m structride.app.documents FOLDER`."""

import json
import sys
from pathlib import Path
from typing import Any, NoReturn, get_args

from fastapi import APIRouter
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from structride import __version__
from structride.app.main import create_app
from structride.app.routes import request_socket, vehicle_socket
from structride.app.schemas.messages import ErrorMessage, FromVehicle, ToVehicle
from structride.app.schemas.requests import RequestMessage
from structride.app.security.credentials import Access
from structride.app.security.limits import Limits

CHANNELS: dict[str, tuple[APIRouter, dict[str, Any]]] = {
    "vehicle": (vehicle_socket.router, {"send": ToVehicle, "receive": FromVehicle}),
    "request": (request_socket.router, {"send": RequestMessage | ErrorMessage}),
}
CREDENTIAL = {
    "type": "http",
    "scheme": "bearer",
    "description": "A key or token. A browser offers the subprotocols `structride` and `bearer.TOKEN` instead.",
}


def openapi() -> dict[str, Any]:
    def no_service() -> NoReturn:
        raise RuntimeError("This application only describes itself.")

    return create_app(no_service, Access(None), Limits()).openapi()


def asyncapi() -> dict[str, Any]:
    channels: dict[str, Any] = {}
    operations: dict[str, Any] = {}
    models: dict[type[BaseModel], None] = {}
    for name, (router, directions) in CHANNELS.items():
        route: Any = router.routes[0]
        used = [model for group in directions.values() for model in get_args(group)]
        models.update(dict.fromkeys(used))
        channels[name] = {
            "address": route.path,
            "description": route.endpoint.__doc__,
            "parameters": {"id": {"description": f"The {name}'s id."}},
            "messages": {m.__name__: {"payload": {"$ref": f"#/components/schemas/{m.__name__}"}} for m in used},
        }
        for action, group in directions.items():
            operations[f"{action}_{name}"] = {
                "action": action,
                "summary": f"What the service {action}s.",
                "channel": {"$ref": f"#/channels/{name}"},
                "messages": [{"$ref": f"#/channels/{name}/messages/{model.__name__}"} for model in get_args(group)],
            }
    _, schemas = models_json_schema([(m, "validation") for m in models], ref_template="#/components/schemas/{model}")
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "StructRide sockets", "version": __version__, "license": {"name": "MIT"}},
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:8000", "protocol": "ws", "security": [CREDENTIAL]}},
        "channels": channels,
        "operations": operations,
        "components": {"schemas": schemas["$defs"]},
    }


DOCUMENTS = {"openapi.json": openapi, "asyncapi.json": asyncapi}

if __name__ == "__main__":
    for name, generate in DOCUMENTS.items():
        Path(sys.argv[1], name).write_text(json.dumps(generate(), indent=2) + "\n")
