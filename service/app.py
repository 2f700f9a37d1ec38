"""The FastAPI application."""

from functools import cache
from importlib.metadata import version

from fastapi import Depends, FastAPI
from starlette.types import ASGIApp

from service import openapi, problems
from service.middleware.access import Access
from service.middleware.body_limit import BodyLimit
from service.middleware.observation import Observation
from service.parts import Parts
from service.routes import aliases, datasets, health, jobs, models
from service.routes.parameters import refuse_unknown_query


def create_app(parts: Parts) -> ASGIApp:
    return Observation(
        Access(BodyLimit(_routes(parts), parts.limits), parts.keys, parts.allowed_hosts), parts.metrics
    )


def _routes(parts: Parts) -> FastAPI:
    app = FastAPI(
        title="FLiRTI",
        version=version("flirti"),
        description=openapi.INTRODUCTION,
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        redoc_url=None,
    )
    app.state.parts = parts
    problems.install(app)
    checks, errors = [Depends(refuse_unknown_query)], problems.documented(401, 403, 404, 422, 503)
    for module in (datasets, jobs, models, aliases):
        app.include_router(module.router, dependencies=checks, responses=errors)
    app.include_router(health.router)
    generate = app.openapi
    app.openapi = cache(lambda: openapi.complete(generate()))  # type: ignore[method-assign]
    return app
