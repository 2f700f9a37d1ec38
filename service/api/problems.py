"""Turns every error into application/problem+json that names the cause and never repeats the data.

A person who has followed a link or sent a form gets the same as a page.
"""

import errno
import json
import logging
from collections.abc import Awaitable, Callable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Receive, Scope, Send

from api_schemas import Problem
from flirti_engine.errors import InputError
from service.errors import (
    ConflictError,
    DatabaseDownError,
    NotFoundError,
    PreconditionError,
    QueueFullError,
    TooLargeError,
    UnavailableError,
    UnreadableError,
)
from service.messages import validation
from service.report import html

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER = {"Retry-After": "2"}

_STATUSES = {
    UnreadableError: 400,
    TooLargeError: 413,
    InputError: 422,
    NotFoundError: 404,
    ConflictError: 409,
    PreconditionError: 412,
    QueueFullError: 429,
    UnavailableError: 503,
}
_FRAMEWORK_CAUSES = {
    400: "The body cannot be read: it is a broken form, or JSON that is not UTF-8 or is nested too deeply.",
    404: "There is no such route. /docs lists them.",
    405: "This route does not take this method. /docs lists the methods.",
}

log = logging.getLogger("flirti.api")


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Return the `responses` of a route that can answer with these errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def install(app: FastAPI) -> None:
    """Give the application a handler for each kind of error."""
    for kind, status in _STATUSES.items():
        app.exception_handler(kind)(_refusal(status))
    app.exception_handler(RequestValidationError)(_invalid_request)
    app.exception_handler(HTTPException)(_framework_error)
    app.exception_handler(OSError)(_disk_error)
    app.exception_handler(ClientDisconnect)(_refusal(400))
    app.exception_handler(Exception)(_internal_error)


def is_browsing(scope: Scope) -> bool:
    """Return whether a browser will show the reply as a page.

    Some programs ask for text/html by default, Java's among them, but not in these words.
    """
    accepted: bytes = dict(scope["headers"]).get(b"accept", b"")
    return accepted.startswith(b"text/html,application/xhtml+xml")


def _as_page(found: Problem, scope: Scope) -> Response:
    # The outer middleware does not know the service's prefix, so links are relative.
    depth = scope["path"].removeprefix(scope.get("root_path", "")).count("/") - 1
    content = html.render("problem.html", problem=found, root="." + "/.." * depth, signed_in=False)
    return HTMLResponse(content, found.status, html.SITE_HEADERS)


class _ProblemResponse(Response):
    media_type = MEDIA_TYPE

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if is_browsing(scope):
            await _as_page(Problem.model_validate_json(bytes(self.body)), scope)(scope, receive, send)
            return
        # Clients of the Open Inference Protocol show an error only if it has this type and this key.
        if scope["path"].removeprefix(scope.get("root_path", "")).startswith("/v2"):
            if MEDIA_TYPE.encode() not in dict(scope["headers"]).get(b"accept", b""):
                self.headers["content-type"] = "application/json"
            content = json.loads(bytes(self.body))
            self.body = json.dumps(content | {"error": content["detail"]}).encode()
            self.headers["content-length"] = str(len(self.body))
        await super().__call__(scope, receive, send)


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    """Return an error reply, whose `detail` names the cause."""
    body = Problem(status=status, title=HTTPStatus(status).phrase, detail=detail)
    return _ProblemResponse(body.model_dump_json(), status, headers)


def _refusal(status: int) -> Callable[[Request, Exception], Awaitable[Response]]:
    async def refuse(_request: Request, error: Exception) -> Response:
        if isinstance(error, DatabaseDownError):
            log.error(error.cause)
        return problem(status, str(error), RETRY_AFTER if status in (429, 503) else None)

    return refuse


async def _invalid_request(_request: Request, error: RequestValidationError) -> Response:
    errors = error.errors()
    if errors[0]["type"] == "json_invalid":
        cause = errors[0]["ctx"]["error"]
        position = errors[0]["loc"][1]
        return problem(400, f"The body is not valid JSON: {cause} (character {position + 1})")
    if isinstance(error.body, bytes):
        return problem(415, "Send the body as JSON, with the header Content-Type: application/json")
    return problem(422, validation.describe(errors))


async def _framework_error(_request: Request, error: HTTPException) -> Response:
    return problem(error.status_code, _FRAMEWORK_CAUSES.get(error.status_code, error.detail), error.headers)


async def _disk_error(_request: Request, error: OSError) -> Response:
    if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        raise error
    log.error("An upload does not fit on the disk: %s", error)
    return problem(503, "The disk that holds uploads is full. Try again later.", RETRY_AFTER)


async def _internal_error(_request: Request, _error: Exception) -> Response:
    return problem(500, "An internal error. The service's log has the details.")
