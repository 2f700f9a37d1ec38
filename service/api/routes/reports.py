"""matplotlib is slow to load, so each route imports what draws."""

from functools import lru_cache

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse

from service.api.routes.parameters import Label, Level, Predictor, Service, documented_media
from service.report import html
from service.storage.models import ModelStore

router = APIRouter(prefix="/v1/models/{model_id}", tags=["reports"])

KEPT_REPORTS = 16
HEADERS = {"Content-Security-Policy": html.POLICY}


@router.get("/report", response_class=HTMLResponse)
def get_report(model_id: str, service: Service) -> Response:
    """Beta, what its regions mean and how far to trust them, as one HTML file that can be mailed."""
    return HTMLResponse(_report(service.models, service.models.load(model_id).summary.id), headers=HEADERS)


@lru_cache(KEPT_REPORTS)
def _report(models: ModelStore, model_id: str) -> str:
    """A model never changes."""
    from service.report.page import report

    stored = models.load(model_id)
    origin = stored.summary.model_dump(include={"id", "dataset_id", "validation_dataset_id"})
    return report(stored.model, stored.summary.name, origin)


@router.get("/beta.svg", response_class=Response, responses=documented_media("image/svg+xml"))
def get_plot_as_svg(
    model_id: str, service: Service, level: Level = 0.95, predictor: Predictor = None, label: Label = None
) -> Response:
    """The report's first figure: beta, its band and its zero regions, over the curves."""
    from service.report.figures import effect

    return Response(
        effect(service.models.load(model_id).model.for_class(label), predictor, "svg", level),
        200,
        HEADERS,
        "image/svg+xml",
    )


@router.get("/beta.png", response_class=Response, responses=documented_media("image/png"))
def get_plot_as_png(
    model_id: str, service: Service, level: Level = 0.95, predictor: Predictor = None, label: Label = None
) -> Response:
    """The same figure, at 200 dots to the inch."""
    from service.report.figures import effect

    return Response(
        effect(service.models.load(model_id).model.for_class(label), predictor, "png", level),
        media_type="image/png",
    )
