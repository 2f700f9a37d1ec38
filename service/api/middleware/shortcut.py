"""Takes a plain prediction straight to its endpoint, since FastAPI's routing costs more than predicting."""

from collections.abc import Callable

from fastapi import FastAPI, Request
from fastapi.routing import RouteContext, iter_route_contexts
from starlette.middleware.errors import ServerErrorMiddleware
from starlette.middleware.exceptions import ExceptionMiddleware
from starlette.types import ASGIApp, Receive, Scope, Send

from service.api.routes.parameters import parts_of, refuse_unknown_query
from service.api.routes.predictions import predict

# The shortcut calls the first itself, and the second has nothing to refuse in a request without a query.
_ACCOUNTED_FOR: set[Callable[..., object]] = {parts_of, refuse_unknown_query}


def with_shortcut(routes: FastAPI) -> ASGIApp:
    """Return the routes with the shortcut, or without it if it would skip anything.

    The service's own middleware lies outside, so every request passes it. A dependency or a middleware that
    is added inside FastAPI closes the shortcut. That costs speed, which a test shows, and never a check.
    """
    route = next(each for each in iter_route_contexts(routes.routes) if each.endpoint is predict)
    dependencies = {each.call for each in route.dependant.dependencies}
    if routes.user_middleware or not dependencies <= _ACCOUNTED_FOR:
        return routes
    return _Shortcut(routes, route)


class _Shortcut:
    def __init__(self, routes: FastAPI, route: RouteContext) -> None:
        self._routes = routes
        self._route = route
        self._pattern = route.path_regex

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        found = self._pattern.match(scope["path"].removeprefix(scope["root_path"]))
        if not found or scope["method"] != "POST" or scope["query_string"]:
            await self._routes(scope, receive, send)
            return
        scope["route"] = self._route
        request = Request(scope, receive)
        reply: ASGIApp
        try:
            reply = await predict(found["model_id"], request, await parts_of(request))
        except Exception as error:
            reply = self._reply_to(error)
        await reply(scope, receive, send)

    def _reply_to(self, error: Exception) -> ASGIApp:
        """Return what answers an error with the routes' own handlers."""

        async def fail(_scope: Scope, _receive: Receive, _send: Send) -> None:
            raise error

        handlers = dict(self._routes.exception_handlers)
        last_resort = handlers.pop(Exception)
        return ServerErrorMiddleware(ExceptionMiddleware(fail, handlers), last_resort)
