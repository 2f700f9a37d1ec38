from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response

from api_schemas import Beta, CrossValidation, Model, Page, Permutations, PredictionRequest, Predictions
from api_schemas.files import PredictionOptions
from flirti_engine.errors import InputError
from service import replies, requests, spreadsheets
from service.ingest import files
from service.ingest.json_body import read_json
from service.problems import documented
from service.routes import uploads
from service.routes.parameters import Cursor, Limit, RetryKey, Service
from service.storage import model_file

router = APIRouter(prefix="/v1/models", tags=["models"])

Level = Annotated[float, Query(gt=0, lt=1, description="The band's confidence level.")]
Points = Annotated[list[float] | None, Query(description="Where to read beta. Can be repeated.")]
Predictor = Annotated[str | None, Query(description="The name of a predictor. By default, the first.")]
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

    def add(upload: uploads.Upload[uploads.NoOptions]) -> Model:
        return service.models.add(*model_file.read(upload.files.curves.read()), key)

    model = await uploads.handle(request, uploads.NoOptions(), service.limits, add)
    response.headers["Location"] = f"{router.prefix}/{model.id}"
    return model


@router.get("/{model_id}")
def get_model(model_id: str, service: Service) -> Model:
    """A model's tuning, accuracy, certificate of optimality and warnings."""
    return service.models.load(model_id).summary


@router.get("/{model_id}/beta", responses=spreadsheets.DOCUMENTED, response_model=Beta)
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
    return spreadsheets.beta(reply) if spreadsheets.wanted(request, format) else reply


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
    responses=spreadsheets.DOCUMENTED | documented(400, 413),
    openapi_extra=uploads.documented_body(PredictionRequest),
    response_model=Predictions,
)
async def predict(
    model_id: str, request: Request, options: Annotated[PredictionOptions, Query()], service: Service
) -> Response:
    """Each curve's expected y, from JSON or from a file. In JSON, `t` defaults to the training points."""

    def answer(upload: uploads.Upload[PredictionOptions]) -> Response:
        stored = service.models.load(model_id)
        model = stored.model
        if upload.files.responses is not None:
            raise InputError("A prediction takes no file of responses")
        if upload.is_json:
            body = read_json(upload.files.curves, PredictionRequest, service.limits)
            reply = replies.predictions(stored.summary.id, body.ids, requests.predict(model, body))
        else:
            reply = replies.predictions(
                stored.summary.id, *files.predict(upload.files.curves, model, upload.options, service.limits)
            )
        if spreadsheets.wanted(request, upload.options.format):
            return spreadsheets.predictions(reply)
        return Response(reply.model_dump_json(), media_type="application/json")

    return await uploads.handle(request, options, service.limits, answer)


@router.delete("/{model_id}", status_code=204, responses=documented(409))
def delete_model(model_id: str, service: Service) -> None:
    """Delete a model that no alias names. The record of its job stays."""
    service.models.delete(model_id)
