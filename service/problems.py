"""Turns every error into application/problem+json that names the cause and never repeats the data."""

import errno
import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from api_schemas import Problem
from flirti_engine.errors import LONGEST_NAME, InputError, quote
from service.errors import (
    ConflictError,
    DatabaseDownError,
    NotFoundError,
    QueueFullError,
    TooLargeError,
    UnavailableError,
    UnreadableError,
)

MEDIA_TYPE = "application/problem+json"
SHOWN_ERRORS = 3
RETRY_AFTER = {"Retry-After": "2"}

_STATUSES = {
    UnreadableError: 400,
    TooLargeError: 413,
    InputError: 422,
    NotFoundError: 404,
    ConflictError: 409,
    QueueFullError: 429,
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
    app.exception_handler(OSError)(_disk_error)
    app.exception_handler(ClientDisconnect)(_refusal(400))
    app.exception_handler(Exception)(_internal_error)


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    body = Problem(status=status, title=HTTPStatus(status).phrase, detail=detail)
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def _refusal(status: int) -> Callable[[Request, Exception], Awaitable[Response]]:
    async def refuse(_request: Request, error: Exception) -> Response:
        if isinstance(error, DatabaseDownError):
            log.error(error.cause)
        return problem(status, str(error), RETRY_AFTER if status in (429, 503) else None)

    return refuse


async def _invalid_request(_request: Request, error: RequestValidationError) -> Response:
    errors = error.errors()
    if errors[0]["type"] == "json_invalid":
        cause, position = errors[0]["ctx"]["error"], errors[0]["loc"][1]
        return problem(400, f"The body is not valid JSON: {cause} (character {position + 1})")
    if isinstance(error.body, bytes):
        return problem(415, "Send the body as JSON, with the header Content-Type: application/json")
    causes = [_describe(each) for each in errors[:SHOWN_ERRORS]]
    return problem(422, "; ".join(causes) + "; and more" * (len(errors) > SHOWN_ERRORS))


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
    return problem(error.status_code, _FRAMEWORK_CAUSES.get(error.status_code, error.detail), error.headers)


async def _disk_error(_request: Request, error: OSError) -> Response:
    if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        raise error
    log.error("An upload does not fit on the disk: %s", error)
    return problem(503, "The disk that holds uploads is full. Try again later.", RETRY_AFTER)


async def _internal_error(_request: Request, _error: Exception) -> Response:
    return problem(500, "An internal error. The service's log has the details.")
