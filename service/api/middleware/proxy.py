"""What proxies and load balancers need: a prefix before every path, and answers to HEAD."""

import re

from starlette.types import ASGIApp, Message, Receive, Scope, Send

_OWN_PATH = re.compile(r"/?|/(v1|ui)/.+|/(v2|docs)(/.*)?|/(openapi\.json|healthz|readyz|metrics)")
_SCHEME_AND_HOST = re.compile(rb"^https?://[^/]*")


class BehindProxy:
    """Middleware that takes the prefix off a path, if it is there, and puts it on redirections."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app = app
        self._root_path = root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        rest = scope["path"].removeprefix(self._root_path)
        if rest != scope["path"] and _OWN_PATH.fullmatch(rest):
            scope["path"] = rest or "/"

        async def relocated(message: Message) -> None:
            if message["type"] == "http.response.start" and message["status"] != 200:
                message["headers"] = [
                    (name, self._outside(value) if name == b"location" else value)
                    for name, value in message["headers"]
                ]
            await send(message)

        # The server keeps its own scope, by which it leaves the body out.
        inner_scope = {**scope, "method": "GET"} if scope["method"] == "HEAD" else scope
        await self._app(inner_scope, receive, relocated)

    def _outside(self, location: bytes) -> bytes:
        """Return a Location header as a path that has the prefix.

        The router redirects to whole addresses, which have the prefix but may name the wrong host.
        """
        if location.startswith(b"/"):
            return self._root_path.encode() + location
        return b"/" + _SCHEME_AND_HOST.sub(b"", location).lstrip(b"/\\")


class Prefixed:
    """Shows FastAPI the prefix as ASGI defines it, for /docs, the OpenAPI document and the pages."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app = app
        self._root_path = root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path = scope["path"]
        scope.update(path=self._root_path + path, root_path=self._root_path)
        try:
            await self._app(scope, receive, send)
        finally:
            scope["path"] = path
