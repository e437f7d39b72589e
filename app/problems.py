"""Turns every refusal into an RFC 9457 problem document."""

from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from structride.app.schemas.common import Problem
from structride.store.connection import Unavailable

MEDIA_TYPE = "application/problem+json"
MOST_FAULTS = 20
TITLES = {413: "Content Too Large", 422: "Unprocessable Content"}  # Python 3.13 renamed them
HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}


class Refusal(Exception):
    def __init__(self, status: int, code: str, detail: str, errors: Iterable[Problem.Fault] = ()) -> None:
        super().__init__(detail)
        title, self.headers = TITLES.get(status) or HTTPStatus(status).phrase, dict(HEADERS.get(status, {}))
        self.problem = Problem(title=title, status=status, detail=detail, code=code, errors=list(errors))


def bad_field(field: str, code: str, detail: str) -> Refusal:
    return Refusal(422, code, f"{field}: {detail}", [Problem.Fault(field=field, detail=detail)])


def unknown(kind: str, name: str) -> Refusal:
    return Refusal(404, f"unknown_{kind}", f'There is no {kind} "{name}".')


def invalid(errors: Iterable[Mapping[str, Any]], *, skip: int = 0) -> Refusal:
    """Name the fields in pydantic's errors, less the first `skip` steps of each one's path."""
    faults = [_fault(error, skip) for error in list(errors)[:MOST_FAULTS]]
    return Refusal(422, "invalid_input", "; ".join(f"{fault.field}: {fault.detail}" for fault in faults), faults)


def unavailable(error: Exception) -> Refusal:
    return Refusal(503, "store_unavailable", f"Redis did not take the call ({type(error).__name__}). Try again.")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Describe a route's errors for the OpenAPI document."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": Refusal(status, "", "").problem.title, "content": content} for status in statuses}


def respond(refusal: Refusal) -> Response:
    return Response(refusal.problem.model_dump_json(), refusal.problem.status, refusal.headers, MEDIA_TYPE)


def answer_with_problems(app: FastAPI) -> None:
    for kind in (Refusal, RequestValidationError, HTTPException, Unavailable):
        app.add_exception_handler(kind, _answer)


def _fault(error: Mapping[str, Any], skip: int) -> Problem.Fault:
    if error["type"] == "json_invalid":
        return Problem.Fault(field="body", detail=f"Not valid JSON ({error['ctx']['error']})")
    if isinstance(error.get("input"), bytes) and tuple(error["loc"]) == ("body",):
        return Problem.Fault(field="body", detail="Send JSON, with Content-Type: application/json")
    return Problem.Fault(
        field=".".join(map(str, error["loc"][skip:])) or "body", detail=error["msg"].removeprefix("Value error, ")
    )


async def _answer(request: Request, error: Exception) -> Response:
    if isinstance(error, Refusal):
        refusal = error
    elif isinstance(error, RequestValidationError):
        refusal = invalid(error.errors(), skip=1)
    elif isinstance(error, HTTPException):
        code = HTTPStatus(error.status_code).name.lower()
        refusal = Refusal(error.status_code, code, f"{request.method} {request.url.path}: {error.detail}.")
        refusal.headers.update(error.headers or {})
    else:
        refusal = unavailable(error)
    return respond(refusal)
