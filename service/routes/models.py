from typing import Annotated

from fastapi import APIRouter, Query

from api_schemas import Beta, Model, Page, PredictionRequest, Predictions
from service import translate
from service.problems import documented
from service.routes.parameters import Cursor, Limit, Service

router = APIRouter(prefix="/v1/models", tags=["models"])

Level = Annotated[float, Query(gt=0, lt=1, description="The band's confidence level.")]


@router.get("")
def list_models(service: Service, limit: Limit = 100, cursor: Cursor = None) -> Page[Model]:
    """The stored models, newest first."""
    return service.models.page(limit, cursor)


@router.get("/{model_id}", responses=documented(404))
def get_model(model_id: str, service: Service) -> Model:
    """A model's tuning, accuracy, certificate of optimality and warnings."""
    return service.models.describe(model_id)


@router.get("/{model_id}/beta", responses=documented(404))
def get_beta(model_id: str, service: Service, level: Level = 0.95) -> Beta:
    """Beta(t) in the units of the data, with its confidence band and its regions."""
    return translate.beta_reply(model_id, service.models.load(model_id), level)


@router.post("/{model_id}/predict", responses=documented(400, 404, 415))
def predict(model_id: str, request: PredictionRequest, service: Service) -> Predictions:
    """The intercept plus the integral of each curve times beta. `t` defaults to the training points."""
    return translate.prediction_reply(model_id, service.models.load(model_id), request)


@router.delete("/{model_id}", status_code=204, responses=documented(404))
def delete_model(model_id: str, service: Service) -> None:
    """Delete a model. The record of its job stays."""
    service.models.delete(model_id)
