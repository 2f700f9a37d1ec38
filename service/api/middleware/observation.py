"""Gives each request an id, a line in the log and a place in the metrics."""

import random
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service import logs
from service.api.keys import NOBODY
from service.api.metrics import ServiceMetrics

HEADER = b"x-request-id"
LONGEST_PATH = 200
_USABLE_ID = re.compile(rb"[\w.:-]{1,100}")


class Observation:
    """Middleware that records each request once it has been answered."""

    def __init__(self, app: ASGIApp, metrics: ServiceMetrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        start = time.perf_counter()
        status = 500  # unless a reply begins
        given = dict(scope["headers"]).get(HEADER, b"")
        request_id = given if _USABLE_ID.fullmatch(given) else b"%016x" % random.getrandbits(64)
        logs.request_id.set(request_id.decode())

        async def stamped(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (HEADER, request_id)]
            await send(message)

        try:
            await self._app(scope, receive, stamped)
        finally:
            seconds = time.perf_counter() - start
            route = getattr(scope.get("route"), "path", "none")
            self._metrics.record(scope["method"], route, status, seconds)
            # Headers and the query stay out, since they may hold a key or the user's data.
            caller = scope["parts"].caller if "parts" in scope else NOBODY
            holder = logs.key_fields(caller.name, caller.workspace)
            logs.write_request(scope["method"], scope["path"][:LONGEST_PATH], route, status, seconds, holder)
