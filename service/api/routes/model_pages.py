"""A model's page, and what can be done from it. These routes are for browsers, and no part of the API.

`templates/model.js` sends the page's forms, and shows a refusal or a result below the form that caused it.
matplotlib is slow to load, so each route imports what draws.
"""

import base64
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse
from markupsafe import Markup

import api_schemas
from api_schemas.files import DatasetOptions, EvaluationOptions, PredictionOptions
from flirti_engine.errors import InputError
from flirti_engine.problem.options import MAX_WINDOWS, Transform
from service.api.routes.browsers import page
from service.api.routes.evaluations import add_adjusted, evaluated
from service.api.routes.parameters import Label, Predictor, Service
from service.api.routes.reading_options import FOR_ANY_FILE, RESPONSE, receive_form
from service.api.routes.reports import report_body
from service.errors import DamagedError, NotFoundError
from service.ingest.uploads import Upload, read_new_curves
from service.messages import predictions, refits, spreadsheets
from service.messages.datasets import NamedDataset
from service.messages.models import StoredModel
from service.report import comparison, named_stretch
from service.report.predictions import predictions_body

router = APIRouter(prefix="/ui")


@router.get("/models/{model_id}/report")
def show_model(model_id: str, request: Request, service: Service) -> Response:
    try:
        stored = service.models.load(model_id)
    except DamagedError as error:
        return page("damaged.html", request, 409, cause=str(error), model_id=model_id)
    body = report_body(service.models, stored.summary.id, stored.summary.name)
    offered = {"for_predicting": FOR_ANY_FILE, "for_evaluating": (RESPONSE, *FOR_ANY_FILE)}
    about = {
        "parent": _parent_of(stored, service),
        "stretch_help": named_stretch.help_text(stored.model),
        "most_windows": MAX_WINDOWS,
    }
    return page("model.html", request, 200, body=body, **vars(stored), **offered, **about)


@router.get("/predict")
def show_prediction_form(request: Request, service: Service, model: str = "") -> Response:
    """Show the one page of a key that may only predict."""
    name = model.strip()
    try:
        found = bool(name and service.models.load(name))
    except NotFoundError:
        found = False
    return page("predict.html", request, model=name, found=found, offered=FOR_ANY_FILE)


@router.post("/models/{model_id}/refit")
def refit(
    model_id: str,
    service: Service,
    suspects: Annotated[list[int] | None, Form()] = None,
    others: Annotated[str, Form()] = "",
    whole_samples: Annotated[bool, Form()] = False,
    serial: Annotated[bool | None, Form()] = None,
    reshape: Annotated[bool, Form()] = False,
    transform: Annotated[Transform, Form()] = "none",
    windows: Annotated[int | None, Form()] = None,
    max_window_width: Annotated[float | None, Form()] = None,
) -> Response:
    """Fit again without the ticked suspects and the `others`, one to a line, or with `serial` changed.

    With `reshape`, it is the transform and the windows that change.
    """
    stored = service.models.load(model_id)
    dataset = _dataset_of(stored, service)
    if dataset is None:
        raise InputError("This model's dataset has been deleted. Fit its file again on the start page.")
    if serial is not None:
        request = refits.with_serial(stored, serial)
    elif reshape:
        request = refits.reshaped(stored, transform, windows, max_window_width)
    else:
        typed = [line.strip() for line in others.splitlines() if line.strip()]
        request = refits.without_samples(stored, dataset.with_ids, suspects or [], typed, whole_samples)
    return RedirectResponse(f"/ui/jobs/{service.start_job(request).id}", 303)


@router.post("/models/{model_id}/predictions")
async def show_predictions(model_id: str, request: Request, service: Service) -> Response:
    def answer(upload: Upload[PredictionOptions]) -> Response:
        stored = service.models.load(model_id)
        new = read_new_curves(upload, stored.model, service.limits)
        reply = predictions.answer(stored.summary.id, stored.model, new)
        service.metrics.count_curves(stored.summary.id, reply.outlying)
        body = predictions_body(stored.model, reply)
        return _result(request, body, "predictions.csv", "text/csv", spreadsheets.predictions(reply))

    options = PredictionOptions(level=0.95, skip_unusable=True)
    with await receive_form(request, options) as upload:
        return await run_in_threadpool(answer, upload)


@router.post("/models/{model_id}/evaluation")
async def show_evaluation(model_id: str, request: Request, service: Service) -> Response:
    def answer(upload: Upload[EvaluationOptions]) -> Response:
        from service.report.page import evaluation_body, standalone

        stored = service.models.load(model_id)
        body = evaluation_body(stored.model, stored.summary.name, evaluated(upload, stored.model, service))
        file = standalone(stored.model, stored.summary.name, body)
        return _result(request, body, "evaluation.html", "text/html", file.encode())

    with await receive_form(request, EvaluationOptions()) as upload:
        return await run_in_threadpool(answer, upload)


@router.post("/models/{model_id}/adjustment")
async def adjust(model_id: str, request: Request, service: Service) -> Response:
    with await receive_form(request, DatasetOptions()) as upload:
        adjusted = await run_in_threadpool(add_adjusted, upload, model_id, service)
    return RedirectResponse(f"/ui/models/{adjusted.id}/report", 303)


@router.get("/models/{model_id}/effect")
def show_effect(
    model_id: str,
    start: str,
    end: str,
    request: Request,
    service: Service,
    predictor: Predictor = None,
    label: Label = None,
) -> Response:
    model = service.models.load(model_id).model.for_class(label)
    return page("effect.html", request, 200, **vars(named_stretch.answer(model, predictor, start, end)))


@router.post("/models/{model_id}/name")
def rename(model_id: str, service: Service, name: Annotated[str, Form(max_length=200)] = "") -> Response:
    renamed = service.models.rename(model_id, name.strip() or None)
    return RedirectResponse(f"/ui/models/{renamed.id}/report", 303)


@router.post("/models/{model_id}/delete")
def delete(model_id: str, service: Service) -> Response:
    service.models.delete(model_id)
    return RedirectResponse("/", 303)


@router.get("/compare")
def compare(
    request: Request, service: Service, model: Annotated[list[str] | None, Query()] = None
) -> Response:
    if not model or len(model) != 2:
        return page("compare.html", request, 200, compared=None)
    both = sorted(map(service.models.load, model), key=lambda each: each.summary.created_at)
    fits = [comparison.Fit(each, _dataset_of(each, service)) for each in both]
    return page("compare.html", request, 200, compared=comparison.compared(*fits))


def _parent_of(stored: StoredModel, service: Service) -> api_schemas.Model | None:
    """Return the model that this one was adjusted from, if it is stored here."""
    parent_id = stored.model.adjustment and stored.model.adjustment.parent
    if not parent_id:
        return None
    try:
        parent = service.models.load(parent_id).summary
    except NotFoundError:
        return None
    return parent if parent.id == parent_id else None  # an imported model's may be spelt like an alias


def _dataset_of(stored: StoredModel, service: Service) -> NamedDataset | None:
    """Return the model's training data, unless it was imported or they have been deleted."""
    if stored.summary.dataset_id is None:
        return None
    try:
        return service.datasets.load(stored.summary.dataset_id)
    except NotFoundError:
        return None


def _result(request: Request, body: Markup, file_name: str, media_type: str, file: bytes) -> Response:
    """Return a part of the model's page, with a file to download embedded in it."""
    content = base64.b64encode(file).decode()
    return page(
        "result.html", request, body=body, file_name=file_name, media_type=media_type, content=content
    )
