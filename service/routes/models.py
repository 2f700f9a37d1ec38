from typing import Annotated

from fastapi import APIRouter, Query

from api_schemas import Beta, CrossValidation, Model, Page, Permutations, PredictionRequest, Predictions
from service import replies, requests
from service.problems import documented
from service.routes.parameters import Cursor, Limit, Service

router = APIRouter(prefix="/v1/models", tags=["models"])

Level = Annotated[float, Query(gt=0, lt=1, description="The band's confidence level.")]
Points = Annotated[list[float] | None, Query(description="Where to read beta. Can be repeated.")]
Predictor = Annotated[str | None, Query(description="The name of a predictor. By default, the first.")]


@router.get("")
def list_models(service: Service, limit: Limit = 100, cursor: Cursor = None) -> Page[Model]:
    """The stored models, newest first."""
    return service.models.page(limit, cursor)


@router.get("/{model_id}", responses=documented(404))
def get_model(model_id: str, service: Service) -> Model:
    """A model's tuning, accuracy, certificate of optimality and warnings."""
    return service.models.describe(model_id)


@router.get("/{model_id}/beta", responses=documented(404))
def get_beta(
    model_id: str, service: Service, level: Level = 0.95, t: Points = None, predictor: Predictor = None
) -> Beta:
    """Beta(t) in the units of the data, with its confidence bands and its regions."""
    return replies.beta(model_id, service.models.load(model_id), predictor, level, t)


@router.get("/{model_id}/cv", responses=documented(404))
def get_cross_validation(model_id: str, service: Service) -> CrossValidation:
    """The held-out error of every candidate that was tried, and the one that was chosen."""
    return replies.cross_validation(model_id, service.models.load(model_id))


@router.get("/{model_id}/permutations", responses=documented(404, 409))
def get_permutations(model_id: str, service: Service) -> Permutations:
    """The permutation test, with each permutation's R-squared. 409 if the job asked for none."""
    return replies.permutations(model_id, service.models.load(model_id))


@router.post("/{model_id}/predict", responses=documented(400, 404, 415))
def predict(model_id: str, request: PredictionRequest, service: Service) -> Predictions:
    """Each curve's expected y, from its integral against beta. `t` defaults to the training points."""
    return replies.predictions(
        model_id, request.ids, requests.predict(service.models.load(model_id), request)
    )


@router.delete("/{model_id}", status_code=204, responses=documented(404))
def delete_model(model_id: str, service: Service) -> None:
    """Delete a model. The record of its job stays."""
    service.models.delete(model_id)
