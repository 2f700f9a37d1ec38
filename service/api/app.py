"""The FastAPI application."""

from functools import cache
from importlib.metadata import version

from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline
from starlette.types import ASGIApp

from service.api import openapi, problems
from service.api.middleware.access import Access
from service.api.middleware.body_limit import BodyLimit
from service.api.middleware.observation import Observation
from service.api.middleware.proxy import BehindProxy, Prefixed
from service.api.middleware.shortcut import with_shortcut
from service.api.parts import Parts
from service.api.routes import (
    aliases,
    datasets,
    evaluations,
    fit_form,
    health,
    inference,
    job_pages,
    jobs,
    model_pages,
    models,
    pages,
    predictions,
    reports,
    sign_in,
)
from service.api.routes.parameters import refuse_unknown_query


def create_app(parts: Parts) -> ASGIApp:
    """Return the application that a server runs: the routes inside their middleware."""
    # A request passes through these from the last to the first.
    app: ASGIApp = Prefixed(with_shortcut(create_routes()), parts.root_path)
    app = BodyLimit(app, parts.limits)
    app = Access(app, parts)
    app = Observation(app, parts.service_metrics)
    return BehindProxy(app, parts.root_path)


def create_routes() -> FastAPI:
    """Return the routes with their error handlers and their OpenAPI document."""
    app = FastAPIOffline(
        title="FLiRTI",
        version=version("flirti"),
        description=openapi.INTRODUCTION,
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        redoc_url=None,
        static_url="/docs/static",
        swagger_ui_parameters={"validatorUrl": None},
    )
    problems.install(app)
    checks = [Depends(refuse_unknown_query)]
    errors = problems.documented(401, 403, 404, 422, 503)
    # Routes are tried in turn, so the one that is called most often comes first.
    for module in (predictions, datasets, jobs, models, evaluations, reports, aliases, inference):
        app.include_router(module.router, dependencies=checks, responses=errors)
    app.include_router(health.router)
    for module in (pages, fit_form, job_pages, sign_in, model_pages):
        app.include_router(module.router, include_in_schema=False)
    generate = app.openapi
    app.openapi = cache(lambda: openapi.complete(generate()))  # type: ignore[method-assign]
    return app
