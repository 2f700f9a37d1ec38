import json
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from api_schemas import Beta, CrossValidation, Model, Page, Permutations, PredictionRequest, Predictions
from api_schemas.files import PredictionOptions
from service.api.problems import documented
from service.api.routes import uploads
from service.api.routes.parameters import Cursor, Level, Limit, Predictor, RetryKey, Service, documented_media
from service.ingest.uploads import Upload, predict_upload
from service.messages import replies, spreadsheets
from service.storage import model_file

router = APIRouter(prefix="/v1/models", tags=["models"])

ALSO_CSV = documented_media("text/csv")
MOST_WARNINGS = 10

Points = Annotated[list[float] | None, Query(description="Where to read beta. Can be repeated.")]
Format = Annotated[Literal["json", "csv"] | None, Query(description="By default, as the Accept header says.")]


@router.get("")
def list_models(service: Service, limit: Limit = 100, cursor: Cursor = None) -> Page[Model]:
    """The stored models, newest first."""
    return service.models.page(limit, cursor)


@router.post(
    "",
    status_code=201,
    responses=documented(400, 413),
    openapi_extra=uploads.documented_body(model_file.ModelFile),
)
async def import_model(request: Request, response: Response, service: Service, key: RetryKey = None) -> Model:
    """Check and store an exported model, under a new id."""

    def add(upload: Upload[uploads.NoOptions]) -> Model:
        return service.models.add(*model_file.read(upload.files.curves.read()), key)

    model = await uploads.handle(request, uploads.NoOptions(), service.limits, add)
    response.headers["Location"] = f"{router.prefix}/{model.id}"
    return model


@router.get("/{model_id}")
def get_model(model_id: str, service: Service) -> Model:
    """A model's tuning, accuracy, certificate of optimality and warnings."""
    return service.models.load(model_id).summary


@router.get("/{model_id}/beta", responses=ALSO_CSV, response_model=Beta)
def get_beta(
    model_id: str,
    request: Request,
    service: Service,
    level: Level = 0.95,
    t: Points = None,
    predictor: Predictor = None,
    format: Format = None,
) -> Beta | Response:
    """Beta(t) in the units of the data, with its confidence bands and its regions."""
    reply = replies.beta(service.models.load(model_id), predictor, level, t)
    return _as_csv(spreadsheets.beta(reply), "beta", reply.warnings) if _wants_csv(request, format) else reply


@router.get("/{model_id}/cv")
def get_cross_validation(model_id: str, service: Service) -> CrossValidation:
    """The held-out error of every candidate that was tried, and the one that was chosen."""
    return replies.cross_validation(service.models.load(model_id))


@router.get("/{model_id}/permutations", responses=documented(409))
def get_permutations(model_id: str, service: Service) -> Permutations:
    """The permutation test, with each permutation's R-squared. 409 if the job asked for none."""
    return replies.permutations(service.models.load(model_id))


@router.get("/{model_id}/export", response_model=model_file.ModelFile)
def export_model(model_id: str, service: Service) -> Response:
    """The whole model as one file, which another service imports and Python loads."""
    stored = service.models.load(model_id)
    headers = {"Content-Disposition": f'attachment; filename="{stored.summary.id}.json"'}
    return Response(model_file.write(stored.model, stored.summary.name), 200, headers, "application/json")


@router.post(
    "/{model_id}/predict",
    responses=ALSO_CSV | documented(400, 413),
    openapi_extra=uploads.documented_body(PredictionRequest),
    response_model=Predictions,
)
async def predict(
    model_id: str, request: Request, options: Annotated[PredictionOptions, Query()], service: Service
) -> Response:
    """Each curve's expected y, from JSON or from a file. In JSON, `t` defaults to the training points."""

    def answer(upload: Upload[PredictionOptions]) -> Response:
        stored = service.models.load(model_id)
        reply = replies.predictions(stored.summary.id, *predict_upload(stored.model, upload, service.limits))
        if _wants_csv(request, upload.options.format):
            return _as_csv(spreadsheets.predictions(reply), "predictions", reply.warnings)
        return Response(reply.model_dump_json(), media_type="application/json")

    return await uploads.handle(request, options, service.limits, answer)


@router.delete("/{model_id}", status_code=204, responses=documented(409))
def delete_model(model_id: str, service: Service) -> None:
    """Delete a model that no alias names. The record of its job stays."""
    service.models.delete(model_id)


def _wants_csv(request: Request, format_: str | None) -> bool:
    return format_ == "csv" or (format_ is None and request.headers.get("accept", "").startswith("text/csv"))


def _as_csv(content: bytes, name: str, warnings: list[str]) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    if warnings:
        headers["Flirti-Warnings"] = json.dumps(warnings[:MOST_WARNINGS])
    return Response(content, 200, headers, "text/csv")
