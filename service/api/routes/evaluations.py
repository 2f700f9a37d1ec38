"""The route that scores a model on a test set."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse

from api_schemas import Evaluation
from api_schemas.evaluation import EvaluationRequest
from api_schemas.files import EvaluationOptions
from flirti_engine.model import evaluation as engine
from flirti_engine.model.model import Model
from service.api.parts import Parts
from service.api.problems import documented
from service.api.routes import uploads
from service.api.routes.parameters import JSON, Service, documented_media
from service.ingest.uploads import Upload, read_test_set
from service.messages import evaluations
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


def evaluated(upload: Upload[EvaluationOptions], model: Model, service: Parts) -> engine.Evaluation:
    """Score the model on the test set that the upload holds or names."""
    test = read_test_set(upload, model, service.limits)
    named = service.datasets.load(test) if isinstance(test, str) else test
    return evaluations.evaluate(model, named, upload.options.level)
