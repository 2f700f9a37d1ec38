"""Turns every error into application/problem+json that names the cause and never repeats the data."""

import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from sqlalchemy.exc import OperationalError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from api_schemas import Problem
from flirti_engine.errors import LONGEST_NAME, InputError, quote
from service.errors import ConflictError, NotFoundError, TooLargeError, UnavailableError, UnreadableError

MEDIA_TYPE = "application/problem+json"
SHOWN_ERRORS = 3

_STATUSES = {
    UnreadableError: 400,
    TooLargeError: 413,
    InputError: 422,
    NotFoundError: 404,
    ConflictError: 409,
    UnavailableError: 503,
}
_CAUSES = {
    "missing": "is required",
    "extra_forbidden": "is not a known field",
    "finite_number": "must be a finite number, not NaN or infinity",
    "float_type": "must be a finite number",
    "model_type": "must be a JSON object",
    "model_attributes_type": "must be a JSON object",
}
_FRAMEWORK_CAUSES = {
    400: "The body cannot be read: it is a broken form, or JSON that is not UTF-8 or is nested too deeply.",
    404: "There is no such route. /docs lists them.",
    405: "This route does not take this method. /docs lists the methods.",
}

log = logging.getLogger("flirti.api")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can answer with these errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def invalid(error: ValidationError, path: Sequence[str | int] = ()) -> RequestValidationError:
    """For what a route validates itself. `path` leads from the body to the value."""
    errors = error.errors(include_url=False, include_input=False)
    return RequestValidationError([{**each, "loc": ("body", *path, *each["loc"])} for each in errors])


def install(app: FastAPI) -> None:
    for kind, status in _STATUSES.items():
        app.exception_handler(kind)(_refusal(status))
    app.exception_handler(RequestValidationError)(_invalid_request)
    app.exception_handler(HTTPException)(_framework_error)
    app.exception_handler(OperationalError)(_database_error)
    app.exception_handler(ClientDisconnect)(_refusal(400))
    app.exception_handler(Exception)(_internal_error)


def _problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    body = Problem(status=status, title=HTTPStatus(status).phrase, detail=detail)
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def _refusal(status: int) -> Callable[[Request, Exception], Awaitable[Response]]:
    async def refuse(_request: Request, error: Exception) -> Response:
        return _problem(status, str(error))

    return refuse


async def _invalid_request(_request: Request, error: RequestValidationError) -> Response:
    errors = error.errors()
    if errors[0]["type"] == "json_invalid":
        cause, position = errors[0]["ctx"]["error"], errors[0]["loc"][1]
        return _problem(400, f"The body is not valid JSON: {cause} (character {position + 1})")
    if isinstance(error.body, bytes):
        return _problem(415, "Send the body as JSON, with the header Content-Type: application/json")
    causes = [_describe(each) for each in errors[:SHOWN_ERRORS]]
    return _problem(422, "; ".join(causes) + "; and more" * (len(errors) > SHOWN_ERRORS))


def _describe(error: Mapping[str, Any]) -> str:
    message = error["msg"].replace("Input should", "must").replace("Value error, ", "")
    cause = _CAUSES.get(error["type"], message)
    return _place(error["loc"]) + (" " if cause.startswith(("must", "is ")) else ": ") + cause


def _place(location: Sequence[str | int]) -> str:
    place = ""
    for part in location[1:]:
        if isinstance(part, int):
            place += f"[{part}]"
        elif part == "[key]":
            place += " as a key"
        elif not (part.startswith("<") and part.endswith(">")):  # the schemas' names for a union's forms
            place += "." + (part if part.isidentifier() and len(part) <= LONGEST_NAME else quote(part))
    return place.removeprefix(".") or "The body"


async def _framework_error(_request: Request, error: HTTPException) -> Response:
    return _problem(error.status_code, _FRAMEWORK_CAUSES.get(error.status_code, error.detail), error.headers)


async def _database_error(_request: Request, error: OperationalError) -> Response:
    log.error("The database failed: %s", error.orig)
    return _problem(503, f"The database is not available ({error.orig}). Nothing was changed.")


async def _internal_error(_request: Request, _error: Exception) -> Response:
    return _problem(500, "An internal error. The service's log has the details.")
