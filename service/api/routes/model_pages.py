"""A model's page, and what can be done from it. These routes are for browsers, and no part of the API.

matplotlib is slow to load, so each route imports what draws.
"""

import base64
from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Form, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse

from api_schemas import JobRequest
from api_schemas.files import EvaluationOptions, PredictionOptions
from flirti_engine import sentences
from flirti_engine.errors import InputError
from flirti_engine.model import labels
from service.api.parts import Parts
from service.api.routes import uploads
from service.api.routes.browsers import page
from service.api.routes.evaluations import evaluated
from service.api.routes.parameters import Service
from service.api.routes.reports import report_body
from service.errors import ConflictError, NotFoundError, QueueFullError, TooLargeError, UnreadableError
from service.ingest.uploads import Upload, read_new_curves
from service.messages import predictions, spreadsheets
from service.messages.models import StoredModel
from service.messages.options import as_request
from service.messages.validation import validated
from service.report import html

router = APIRouter(prefix="/ui")

SHOWN_PREDICTIONS = 200
_REFUSALS = (InputError, ConflictError, NotFoundError, QueueFullError, TooLargeError, UnreadableError)


def _model_page(
    request: Request, service: Parts, stored: StoredModel, error: Exception | None = None
) -> Response:
    return page(
        "model.html",
        request,
        422 if error else 200,
        summary=stored.summary,
        body=report_body(service.models, stored.summary.id, stored.summary.name),
        error=error,
        tried_file=request.headers.get("content-type", "").startswith("multipart"),
    )


def _attempt(
    request: Request, service: Parts, model_id: str, act: Callable[[StoredModel], Response]
) -> Response:
    """Apply `act` to the model, and show any refusal on the model's page."""
    stored = service.models.load(model_id)
    try:
        return act(stored)
    except _REFUSALS as error:
        return _model_page(request, service, stored, error)


def _download(name: str, media_type: str, content: bytes) -> dict[str, str]:
    """Return the values with which a page embeds a file to download."""
    return {"file_name": name, "media_type": media_type, "content": base64.b64encode(content).decode()}


@router.get("/models/{model_id}/report")
def show_model(model_id: str, request: Request, service: Service) -> Response:
    return _model_page(request, service, service.models.load(model_id))


@router.post("/models/{model_id}/refit")
def refit(
    model_id: str,
    request: Request,
    service: Service,
    suspects: Annotated[list[int] | None, Form()] = None,
    others: Annotated[str, Form()] = "",
    serial: Annotated[bool | None, Form()] = None,
) -> Response:
    """Fit again without the ticked suspects and the `others`, one to a line, or with `serial` changed."""

    def start(stored: StoredModel) -> Response:
        ticked = [each for each in stored.model.suspects or () if each.index in (suspects or ())]
        names = [str(each.index) if each.id is None else each.id for each in ticked]
        names += [line.strip() for line in others.splitlines() if line.strip()]
        if not names and serial is None:
            raise InputError("No sample was named. Tick a suspect, or type an id.")
        options = as_request(stored.model.options)
        if serial is not None:
            options["serial"] = serial
        datasets = stored.summary.model_dump(include={"dataset_id", "validation_dataset_id"})
        if names:
            already_excluded = [str(each) for each in options.get("exclude", ())]
            options["exclude"] = list(dict.fromkeys(already_excluded + names))
        job = service.start_job(validated(JobRequest, options | datasets))
        return RedirectResponse(f"/ui/jobs/{job.id}", 303)

    return _attempt(request, service, model_id, start)


@router.post("/models/{model_id}/predictions")
async def show_predictions(model_id: str, request: Request, service: Service) -> Response:
    def answer(stored: StoredModel) -> Response:
        model = stored.model
        reply = predictions.answer(stored.summary.id, model, read_new_curves(upload, model, service.limits))
        service.metrics.count_curves(stored.summary.id, reply.outlying)
        title = "Prediction"
        if labels.has_classes(model):
            title = "Its probability" if model.class_fits else f"Probability of {labels.classes(model)[1]}"
        body = html.fragment(
            "predictions.html",
            response=labels.response(model),
            reply=reply,
            title=title,
            most=SHOWN_PREDICTIONS,
        )
        file = _download("predictions.csv", "text/csv", spreadsheets.predictions(reply))
        return page("result.html", request, 200, summary=stored.summary, body=body, **file)

    upload: Upload[PredictionOptions]
    with await uploads.receive(request, PredictionOptions(level=0.95), service.limits) as upload:
        return await run_in_threadpool(_attempt, request, service, model_id, answer)


@router.post("/models/{model_id}/evaluation")
async def show_evaluation(model_id: str, request: Request, service: Service) -> Response:
    def answer(stored: StoredModel) -> Response:
        from service.report.page import evaluation_body, standalone

        model, name = stored.model, stored.summary.name
        body = evaluation_body(model, name, evaluated(upload, model, service))
        file = _download("evaluation.html", "text/html", standalone(model, name, body).encode())
        return page("result.html", request, 200, summary=stored.summary, body=body, **file)

    upload: Upload[EvaluationOptions]
    with await uploads.receive(request, EvaluationOptions(), service.limits) as upload:
        return await run_in_threadpool(_attempt, request, service, model_id, answer)


@router.post("/models/{model_id}/name")
def rename(model_id: str, service: Service, name: Annotated[str, Form(max_length=200)] = "") -> Response:
    renamed = service.models.rename(model_id, name.strip() or None)
    return RedirectResponse(f"/ui/models/{renamed.id}/report", 303)


@router.post("/models/{model_id}/delete")
def delete(model_id: str, request: Request, service: Service) -> Response:
    def remove(stored: StoredModel) -> Response:
        service.models.delete(stored.summary.id)
        return RedirectResponse("/", 303)

    return _attempt(request, service, model_id, remove)


@router.get("/compare")
def compare(
    request: Request, service: Service, model: Annotated[list[str] | None, Query()] = None
) -> Response:
    both = [service.models.load(each) for each in model] if model and len(model) == 2 else []
    # Two models' errors are comparable only if they measure the same thing on the same curves.
    scored = {
        (
            each.summary.dataset_id or each.summary.id,
            each.summary.validation_dataset_id,
            each.model.options.family,
            str(each.model.options.exclude),
            each.model.options.serial,
            each.model.grouping,
        )
        for each in both
    }
    return page("compare.html", request, 200, sides=list(map(_side, both)), comparable=len(scored) == 1)


def _side(stored: StoredModel) -> dict[str, object]:
    """Return what the comparison shows of one model."""
    from service.report.page import beta_figure

    curves = [
        (", ".join(filter(None, (title, term.name))), beta_figure(part, term), sentences.findings(part, term))
        for title, part in labels.by_class(stored.model)
        for term in stored.model.terms
    ]
    accuracy = f"{sentences.dependence(stored.model)} {sentences.accuracy(stored.model)}"
    return vars(stored) | {"accuracy": accuracy, "curves": curves}
