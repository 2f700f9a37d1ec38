"""The routes that read, import, rename and delete models."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool

from api_schemas import Beta, CrossValidation, Model, Page, Permutations
from api_schemas.models import ModelChange
from service.api.problems import documented
from service.api.routes import uploads
from service.api.routes.csv_replies import ALSO_CSV, as_csv, wants_csv
from service.api.routes.parameters import Cursor, Label, Level, Limit, OfDataset, Predictor, RetryKey, Service
from service.ingest.sources import Files
from service.ingest.uploads import opened
from service.messages import models, spreadsheets
from service.storage import model_file

router = APIRouter(prefix="/v1/models", tags=["models"])


Points = Annotated[list[float] | None, Query(description="Where to read beta. Can be repeated.")]
Format = Annotated[Literal["json", "csv"] | None, Query(description="By default, as the Accept header says.")]


@router.get("")
def list_models(
    service: Service, limit: Limit = 100, cursor: Cursor = None, dataset_id: OfDataset = None
) -> Page[Model]:
    """The stored models, newest first."""
    return service.models.page(limit, cursor, dataset_id)


@router.post(
    "",
    status_code=201,
    responses=documented(400, 413),
    openapi_extra=uploads.documented_body(model_file.ModelFile),
)
async def import_model(request: Request, response: Response, service: Service, key: RetryKey = None) -> Model:
    """Check and store an exported model, under a new id."""

    def add(files: Files) -> Model:
        with opened(files, service.limits) as plain:
            return service.models.add(*model_file.read(plain.curves.read()), key)

    with await uploads.receive(request, uploads.NoOptions(), service.limits) as upload:
        model = await run_in_threadpool(add, upload.files)
    response.headers["Location"] = f"{router.prefix}/{model.id}"
    return model


@router.get("/{model_id}")
def get_model(model_id: str, service: Service) -> Model:
    """A model's tuning, accuracy, certificate of optimality and warnings."""
    return service.models.load(model_id).summary


@router.patch("/{model_id}", responses=documented(400, 413, 415))
def rename_model(model_id: str, request: ModelChange, service: Service) -> Model:
    """Change the name that lists and reports show. Nothing else of a model can change."""
    return service.models.rename(model_id, request.name)


@router.get("/{model_id}/beta", responses=ALSO_CSV, response_model=Beta)
def get_beta(
    model_id: str,
    request: Request,
    service: Service,
    level: Level = 0.95,
    t: Points = None,
    predictor: Predictor = None,
    format: Format = None,
    label: Label = None,
) -> Beta | Response:
    """Beta(t) in the units of the data, with its confidence bands and its regions."""
    reply = models.beta(service.models.load(model_id), predictor, level, t, label)
    return as_csv(spreadsheets.beta(reply), "beta", reply.warnings) if wants_csv(request, format) else reply


@router.get("/{model_id}/cv")
def get_cross_validation(model_id: str, service: Service, label: Label = None) -> CrossValidation:
    """The held-out error of every candidate that was tried, and the one that was chosen."""
    return models.cross_validation(service.models.load(model_id), label)


@router.get("/{model_id}/permutations", responses=documented(409))
def get_permutations(model_id: str, service: Service) -> Permutations:
    """The permutation test, with each permutation's R-squared. 409 if the job asked for none."""
    return models.permutations(service.models.load(model_id))


@router.get("/{model_id}/export", response_model=model_file.ModelFile)
def export_model(model_id: str, service: Service) -> Response:
    """The whole model as one file, which another service imports and Python loads."""
    stored = service.models.load(model_id)
    headers = {"Content-Disposition": f'attachment; filename="{stored.summary.id}.json"'}
    return Response(model_file.write(stored.model, stored.summary.name), 200, headers, "application/json")


@router.delete("/{model_id}", status_code=204, responses=documented(409))
def delete_model(model_id: str, service: Service) -> None:
    """Delete a model that no alias names. The record of its job stays."""
    service.models.delete(model_id)
