"""Answers a plain prediction for a few curves on the event loop.

The route's parameters, thread and database query cost several times what the prediction does. All that is not
plain, and all that fails, goes on to the route, which alone words refusals.
"""

import asyncio
import re
import time
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
from fastapi.concurrency import run_in_threadpool
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api_schemas import PredictionRequest
from flirti_engine.model import prediction
from service.limits import Limits
from service.messages import replies, requests
from service.storage.aliases import TRUSTED_SECONDS
from service.storage.models import ModelStore, StoredModel

# More would keep other requests waiting.
MOST_BYTES, MOST_CURVES = 2**16, 16

_PATH = re.compile(r"/v1/models/([^/]+)/predict")
_ROUTE = SimpleNamespace(path="/v1/models/{model_id}/predict")


class QuickPredictions:
    def __init__(self, app: ASGIApp, models: ModelStore, limits: Limits) -> None:
        self._app, self._models, self._limits = app, models, limits
        self._lookups: dict[str, tuple[float, asyncio.Task[StoredModel]]] = {}  # each with its end of trust

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        match = _PATH.fullmatch(scope["path"])
        if not (match and self._is_small_json(scope)):
            return await self._app(scope, receive, send)
        messages, reply = [await receive()], None
        while messages[-1].get("more_body"):
            messages.append(await receive())
        with suppress(Exception):
            reply = await self._answer(match[1], b"".join([each.get("body", b"") for each in messages]))
        if reply is None:

            async def replayed() -> Message:
                return messages.pop(0) if messages else await receive()

            return await self._app(scope, replayed, send)
        scope["route"] = _ROUTE
        headers = [(b"content-length", b"%d" % len(reply)), (b"content-type", b"application/json")]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        return await send({"type": "http.response.body", "body": reply})

    def _is_small_json(self, scope: Scope) -> bool:
        headers = dict(scope["headers"])
        return (
            scope["method"] == "POST"
            and not scope["query_string"]
            and headers.get(b"content-type", b"").startswith(b"application/json")
            and not headers.get(b"accept", b"").startswith(b"text/csv")
            and 0 < int(headers.get(b"content-length", 0)) <= min(MOST_BYTES, self._limits.max_body_bytes)
        )

    async def _answer(self, name: str, body: bytes) -> bytes | None:
        request = PredictionRequest.model_validate_json(body)
        if request.curves is None or len(request.curves) > MOST_CURVES or request.level or request.explain:
            return None
        x = np.array(request.curves, np.float64)  # fails unless they share their points
        self._limits.check_table(*x.shape)
        stored = await self._lookup(name)
        if request.model_fields_set == {"curves"} and (rows := prediction.read_usual(stored.model, x)):
            found = prediction.predict(stored.model, rows, level=None, averaged=False, explain=False)
        else:
            found = requests.predict(stored.model, request)
        return replies.predictions(stored.summary.id, request.ids, found).model_dump_json().encode()

    def _lookup(self, name: str) -> asyncio.Task[StoredModel]:
        """Trust runs from before the query, so a change that has waited it out is seen by all."""
        now = time.monotonic()
        if name not in self._lookups or self._lookups[name][0] <= now:
            self._lookups = {other: entry for other, entry in self._lookups.items() if entry[0] > now}
            lookup = asyncio.create_task(run_in_threadpool(self._models.load, name))
            self._lookups[name] = now + TRUSTED_SECONDS, lookup
        return self._lookups[name][1]
