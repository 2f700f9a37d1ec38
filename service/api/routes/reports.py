"""The routes for reports and plots. matplotlib is slow to load, so each imports what draws."""

from functools import lru_cache

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse
from markupsafe import Markup

from service.api.problems import documented
from service.api.routes.csv_replies import ALSO_CSV, as_csv
from service.api.routes.parameters import Label, Level, Predictor, Service, documented_media
from service.messages import spreadsheets
from service.report.html import HEADERS
from service.storage.models import ModelStore

router = APIRouter(prefix="/v1/models/{model_id}", tags=["reports"])

KEPT_REPORTS = 16


@router.get("/report", response_class=HTMLResponse)
def get_report(model_id: str, service: Service) -> Response:
    """What matters, how accurate the model is and what to watch out for, as one HTML file to mail."""
    from service.report.page import standalone

    stored = service.models.load(model_id)
    body = report_body(service.models, stored.summary.id, stored.summary.name)
    return HTMLResponse(standalone(stored.model, stored.summary.name, body), headers=HEADERS)


@lru_cache(KEPT_REPORTS)
def report_body(models: ModelStore, model_id: str, name: str | None) -> Markup:
    """Render a model's report. `name` is part of the cache's key, since nothing else can change."""
    from service.report import page

    stored = models.load(model_id)
    origin = stored.summary.model_dump(include={"id", "dataset_id", "validation_dataset_id"})
    return page.report_body(stored.model, name, origin)


@router.get("/findings.csv", response_class=Response, responses=ALSO_CSV | documented(409))
def get_findings_as_csv(model_id: str, service: Service, level: Level = 0.95) -> Response:
    """The findings, or the windows, of all predictors and classes. 409 if none were worked out."""
    model = service.models.load(model_id).model
    return as_csv(spreadsheets.findings(model, level), "findings", model.warnings)


@router.get("/beta.svg", response_class=Response, responses=documented_media("image/svg+xml"))
def get_plot_as_svg(
    model_id: str, service: Service, level: Level = 0.95, predictor: Predictor = None, label: Label = None
) -> Response:
    """The report's first figure: beta, its band and its zero regions, over the curves."""
    from service.report.figures import effect

    model = service.models.load(model_id).model.for_class(label)
    return Response(effect(model, predictor, "svg", level), 200, HEADERS, "image/svg+xml")


@router.get("/beta.png", response_class=Response, responses=documented_media("image/png"))
def get_plot_as_png(
    model_id: str, service: Service, level: Level = 0.95, predictor: Predictor = None, label: Label = None
) -> Response:
    """The same figure, at 200 dots to the inch."""
    from service.report.figures import effect

    model = service.models.load(model_id).model.for_class(label)
    return Response(effect(model, predictor, "png", level), media_type="image/png")
