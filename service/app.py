"""The FastAPI application."""

from functools import cache
from importlib.metadata import version

from fastapi import Depends, FastAPI

from service import openapi, problems
from service.body_limit import BodyLimit
from service.parts import Parts
from service.routes import datasets, health, jobs, models
from service.routes.parameters import refuse_unknown_query


def create_app(parts: Parts) -> FastAPI:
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
    app.add_middleware(BodyLimit, limits=parts.limits)
    for module in (datasets, jobs, models):
        checks = [Depends(refuse_unknown_query)]
        app.include_router(module.router, dependencies=checks, responses=problems.documented(404, 422, 503))
    app.include_router(health.router)
    generate = app.openapi
    app.openapi = cache(lambda: openapi.complete(generate()))  # type: ignore[method-assign]
    return app
