"""The start page's form: the preview of a file, and its fit. These routes are no part of the API."""

from dataclasses import replace
from typing import Literal

from fastapi import APIRouter, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse

from api_schemas import JobRequest
from api_schemas.common import Text
from api_schemas.datasets import NO_GROUPS
from api_schemas.files import DatasetOptions
from api_schemas.jobs import Family
from flirti_engine.dataset.dataset import Predictor
from flirti_engine.errors import InputError
from flirti_engine.problem.options import MAX_WINDOWS, Transform
from service.api.routes.browsers import page
from service.api.routes.parameters import Service
from service.api.routes.reading_options import LAYOUTS, receive_form
from service.errors import QueueFullError, TooLargeError, UnreadableError
from service.ingest.layouts.bare import PLACES
from service.ingest.uploads import Upload, read_dataset, read_other_columns
from service.limits import Limits
from service.messages.datasets import NamedDataset, preview
from service.messages.families import coded_for, suitable_families
from service.messages.options import to_options

router = APIRouter(prefix="/ui")

LONGEST_NAME = 200
FIT_OPTIONS = {"family", "permutations", "serial", "transform", "windows", "max_window_width"}
NUMBERED_COLUMNS = [str(number) for number in range(2, 10)]  # on offer if a file has no header
PRETREATMENTS = {"auto": "choose the best", "none": "none", "snv": "SNV"}
PREPROCESSING = {"auto": "auto", "none": None, "snv": {"snv": True}}
SPECTRAL_UNITS = frozenset(("nm", "µm", "μm", "um", "cm-1", "cm^-1", "1/cm", "cm⁻¹", "m/z", "ppm"))
# Without a unit, curves pass for spectra if they have this many points, and reach this far.
SPECTRAL_POINTS = 50
SPECTRAL_END = 500


class FitForm(DatasetOptions):
    """How to read the file, and the few options of a fit that the page offers. `name` is the file's."""

    responses_name: Text | None = None
    family: Family = "gaussian"
    pretreatment: Literal["auto", "none", "snv"] = "none"
    permutations: int = 0
    serial: bool = False
    transform: Transform = "none"
    windows: int | None = None
    max_window_width: float | None = None


@router.post("/preview")
async def show_understood(request: Request, service: Service) -> Response:
    """Show how a file would be read, or why it cannot be. Nothing is stored."""
    with await receive_form(request, FitForm()) as upload:
        return await run_in_threadpool(_understood, request, upload, service.limits)


@router.post("/fit")
async def start_fit(request: Request, service: Service) -> Response:
    """Store the file's dataset, queue its fit, and answer with the path of the job's page."""

    def start(upload: Upload[FitForm]) -> Response:
        form = upload.options
        named = read_dataset(upload, service.limits)
        named = replace(named, data=coded_for(form.family, named.data))
        options = form.model_dump(include=FIT_OPTIONS)
        options["preprocessing"] = PREPROCESSING[form.pretreatment]
        seconds = service.limits.check_job(named.with_ids, to_options(options))
        name = " from ".join(filter(None, (named.data.response_name, form.name)))[:LONGEST_NAME]
        dataset = service.datasets.add(named)
        try:
            job = service.enqueue(JobRequest(dataset_id=dataset.id, name=name, **options), seconds)
        except QueueFullError:
            service.datasets.delete(dataset.id)
            raise
        return PlainTextResponse(f"/ui/jobs/{job.id}")

    with await receive_form(request, FitForm()) as upload:
        return await run_in_threadpool(start, upload)


def _understood(request: Request, upload: Upload[FitForm], limits: Limits) -> Response:
    form = upload.options
    responses = [form.response] if form.response else []  # a choice stays, even if the file cannot be read
    has_header = True
    named = None
    error = None
    try:
        responses = read_other_columns(upload, limits)
        if responses == PLACES:
            has_header = False
            responses = [*PLACES, *NUMBERED_COLUMNS]
        response = form.response if form.response in responses else _plain_response(responses)
        covariates = [title for title in form.covariates if title != response]
        form = form.model_copy(update={"response": response, "covariates": covariates})
        if response or not responses:  # where none is on offer, the refusal says why
            named = read_dataset(replace(upload, options=form), limits)
    except (InputError, TooLargeError, UnreadableError) as refusal:
        error = str(refusal)
    values = {
        "form": form,
        "responses": responses,
        "others": _other_titles(form, responses, named) if has_header else [],
        "has_header": has_header,
        "error": error,
    }
    values |= _description(named) if named else {"preview": None}
    return page("understood.html", request, 200, **values)


def _other_titles(form: FitForm, responses: list[str], named: NamedDataset | None) -> list[str]:
    """Return the columns on offer as groups and covariates. Unlike a response, these may hold names."""
    titles = [form.group, *form.covariates]
    if named and named.understood:
        used = named.understood.used
        titles += [*named.understood.ignored, *used.get("group", ()), *used.get("id", ())]
    names = {title for title in titles if title and title != NO_GROUPS}.difference(responses)
    return [title for title in (*responses, *sorted(names)) if title != form.response]


def _plain_response(titles: list[str]) -> str | None:
    """Return the only column, or else the one called y."""
    if len(titles) == 1:
        return titles[0]
    return next((title for title in titles if title.casefold() == "y"), None)


def _description(named: NamedDataset) -> dict[str, object]:
    """Return what the page shows of a dataset, and the settings of a fit that suit it, defaults first."""
    from service.report.overview import overview  # matplotlib is slow to load

    default = "auto" if _is_spectrum(named.data.predictors[0]) else "none"
    return {
        "preview": preview(named),
        "overview": overview(named),
        "layouts": LAYOUTS,
        "most_windows": MAX_WINDOWS,
        "families": suitable_families(named.data),
        "pretreatments": sorted(PRETREATMENTS.items(), key=lambda each: each[0] != default),
    }


def _is_spectrum(predictor: Predictor) -> bool:
    if predictor.unit:
        return predictor.unit.casefold() in SPECTRAL_UNITS
    points = int(predictor.curves.point_counts().max())
    return points >= SPECTRAL_POINTS and predictor.domain[1] >= SPECTRAL_END
