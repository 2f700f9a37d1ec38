"""Refuses a body that is too large, by its declared length or as it arrives."""

import re

from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.limits import Limits

# Only curves and models are large. Other bodies are parsed in one piece, so they are kept small.
LARGEST_WITHOUT_CURVES = 2**22
# Their fields, lists and objects cost far more than their bytes, so those are counted too.
MOST_PARTS = 10_000
_PART = re.compile(rb'"\s*:|[\[{&]')
_API_WITH_CURVES = ("/datasets", "/models", "/predict", "/infer", "/evaluate", "/adjust")
_PAGES_WITH_CURVES = ("/ui/preview", "/ui/fit", "/predictions", "/evaluation", "/adjustment")
_WITH_CURVES = _API_WITH_CURVES + _PAGES_WITH_CURVES


class BodyLimit:
    """Middleware that counts a body's bytes as its route reads them."""

    def __init__(self, app: ASGIApp, limits: Limits) -> None:
        self._app = app
        self._limits = limits
        self._always_allowed = min(limits.max_body_bytes, LARGEST_WITHOUT_CURVES)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        received = 0
        parts = 0

        async def counted() -> Message:
            nonlocal received, parts
            if not received:
                self._check(scope, int(dict(scope["headers"]).get(b"content-length", 0)))
            message = await receive()
            received += len(message.get("body", b""))
            self._check(scope, received)
            if received > MOST_PARTS and not scope["path"].endswith(_WITH_CURVES):
                parts += len(_PART.findall(message.get("body", b"")))
                if parts > MOST_PARTS:
                    raise _BodyTooLarge(f"This route takes at most {MOST_PARTS:,} fields and lists")
            return message

        return await self._app(scope, counted, send)

    def _check(self, scope: Scope, size: int) -> None:
        if size <= self._always_allowed:
            return
        self._limits.check("max_body_bytes", size, "The body's size, in bytes,", _BodyTooLarge)
        if size > LARGEST_WITHOUT_CURVES and not scope["path"].endswith(_WITH_CURVES):
            raise _BodyTooLarge(f"This route takes a body of at most {LARGEST_WITHOUT_CURVES:,} bytes")


class _BodyTooLarge(HTTPException):
    """An HTTPException, since FastAPI would turn any other error from reading a body into a 400."""

    def __init__(self, detail: str) -> None:
        super().__init__(413, detail)
