"""Hands a prediction without a query straight to its route, past FastAPI's routing and dependencies.

Those take longer than predicting one curve does. The route's function and the error handlers are the same.
"""

from fastapi import FastAPI, Request
from starlette.middleware.errors import ServerErrorMiddleware
from starlette.middleware.exceptions import ExceptionMiddleware
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from api_schemas.files import PredictionOptions
from service.api.parts import Parts
from service.api.routes import predictions

_NO_OPTIONS = PredictionOptions()


class DirectRoute:
    def __init__(self, routes: FastAPI, otherwise: ASGIApp, parts: Parts) -> None:
        self._otherwise, self._parts = otherwise, parts
        self._route = next(each for each in predictions.router.routes if isinstance(each, Route))
        handlers = dict(routes.exception_handlers)
        internal = handlers.pop(Exception)
        self._answer_error = ServerErrorMiddleware(ExceptionMiddleware(_raise, handlers), internal)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        match = self._route.path_regex.match(scope["path"])
        if not match or scope["method"] != "POST" or scope["query_string"]:
            return await self._otherwise(scope, receive, send)
        scope["route"] = self._route
        try:
            reply = await predictions.predict(match[1], Request(scope, receive), _NO_OPTIONS, self._parts)
        except Exception as error:
            return await self._answer_error({**scope, "error": error}, receive, send)
        return await reply(scope, receive, send)


async def _raise(scope: Scope, _receive: Receive, _send: Send) -> None:
    raise scope["error"]
