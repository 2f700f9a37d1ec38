"""The routes that take samples with a known response: to score a model, or to adjust it."""

from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

import api_schemas
from api_schemas import Evaluation
from api_schemas.evaluation import EvaluationRequest
from api_schemas.files import DatasetOptions, EvaluationOptions
from flirti_engine.model import evaluation as engine
from flirti_engine.model.model import Model
from service.api.parts import Parts
from service.api.problems import documented
from service.api.routes import uploads
from service.api.routes.parameters import JSON, RetryKey, Service, documented_media
from service.ingest.uploads import AnyDatasetOptions, Upload, read_test_set
from service.messages import evaluations
from service.messages.datasets import NamedDataset
from service.report import html

router = APIRouter(prefix="/v1/models", tags=["models"])


@router.post(
    "/{model_id}/evaluate",
    responses=documented_media("text/html") | documented(400, 413),
    openapi_extra=uploads.documented_body(EvaluationRequest, "responses"),
    response_model=Evaluation,
)
async def evaluate(
    model_id: str, request: Request, options: Annotated[EvaluationOptions, Query()], service: Service
) -> Response:
    """How well a model predicts a test set: JSON or a file as for a dataset, or a `dataset_id`."""

    def answer(upload: Upload[EvaluationOptions]) -> Response:
        stored = service.models.load(model_id)
        found = evaluated(upload, stored.model, service)
        if upload.options.format == "json":
            reply = evaluations.answer(stored.summary.id, stored.model, found)
            return Response(reply.model_dump_json(), media_type=JSON)
        from service.report.page import evaluation  # slow to load

        return HTMLResponse(evaluation(stored.model, stored.summary.name, found), headers=html.HEADERS)

    with await uploads.receive(request, options) as upload:
        return await run_in_threadpool(answer, upload)


@router.post(
    "/{model_id}/adjust",
    status_code=201,
    responses=documented(400, 413),
    openapi_extra=uploads.documented_body(EvaluationRequest, "responses"),
)
async def adjust(
    model_id: str,
    request: Request,
    response: Response,
    options: Annotated[DatasetOptions, Query()],
    service: Service,
    key: RetryKey = None,
) -> api_schemas.Model:
    """Make a new model for another instrument or a later batch, from about ten of its samples.

    They come as for `evaluate`. The bias is corrected, and the slope too if they show it clearly.
    """
    with await uploads.receive(request, options) as upload:
        model = await run_in_threadpool(add_adjusted, upload, model_id, service, key)
    response.headers["Location"] = f"{router.prefix}/{model.id}"
    return model


def add_adjusted(
    upload: Upload[AnyDatasetOptions], model_id: str, service: Parts, key: str | None = None
) -> api_schemas.Model:
    """Adjust a stored model to the samples that the upload holds or names, and store the result."""
    parent = service.models.load(model_id)
    samples = _samples(upload, parent.model, service, with_groups=True)
    adjusted = evaluations.adjust(parent.model, samples, parent.summary.id)
    return service.models.add(adjusted, evaluations.adjusted_name(parent.summary.name, samples), key)


def evaluated(upload: Upload[EvaluationOptions], model: Model, service: Parts) -> engine.Evaluation:
    """Score the model on the test set that the upload holds or names."""
    return evaluations.evaluate(model, _samples(upload, model, service), upload.options.level)


def _samples(
    upload: Upload[AnyDatasetOptions], model: Model, service: Parts, with_groups: bool = False
) -> NamedDataset:
    given = read_test_set(upload, model, service.limits, with_groups)
    if isinstance(given, NamedDataset):
        return given
    return replace(service.datasets.load(given.dataset_id), name=given.name)
