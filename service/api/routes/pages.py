"""The start page and what belongs to it. These routes are for browsers, and no part of the API."""

from contextlib import suppress
from importlib.resources import files as package_files
from typing import Annotated, Literal

from fastapi import APIRouter, Form, HTTPException, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse, RedirectResponse

from api_schemas import DatasetPreview, JobRequest
from api_schemas.files import DatasetOptions
from api_schemas.jobs import Family
from flirti_engine.errors import InputError
from service.api import keys
from service.api.keys import SIGN_IN
from service.api.routes.browsers import page
from service.api.routes.parameters import Cursor, Service
from service.api.routes.reading_options import FOR_TRAINING, LAYOUTS, receive_form
from service.errors import ConflictError, TooLargeError
from service.ingest import files
from service.ingest.layouts.bare import PLACES
from service.ingest.uploads import Upload, opened, read_dataset
from service.messages.datasets import preview
from service.messages.families import suitable_families
from service.messages.options import to_options

router = APIRouter()

LISTED = 15

PRETREATMENTS = {"auto": "choose the best", "none": "none", "snv": "SNV"}
SPECTRAL_UNITS = frozenset(("nm", "µm", "μm", "um", "cm-1", "cm^-1", "1/cm", "cm⁻¹", "m/z", "ppm"))
# Without a unit, curves pass for spectra if they have this many points, and reach this far.
SPECTRAL_POINTS = 50
SPECTRAL_END = 500


class FitForm(DatasetOptions):
    """The start page's form: how to read the file, and the few options of a fit that it offers."""

    family: Family = "gaussian"
    pretreatment: Literal["auto", "none", "snv"] = "none"
    permutations: int = 0
    serial: bool = False


def _pretreatments(dataset: DatasetPreview | None) -> list[tuple[str, str]]:
    """Return each pretreatment with its label, the default first."""
    curve = dataset.predictors[0] if dataset else None
    if curve and curve.unit:
        is_spectrum = curve.unit.casefold() in SPECTRAL_UNITS
    else:
        is_spectrum = bool(curve and curve.points >= SPECTRAL_POINTS and curve.domain[1] >= SPECTRAL_END)
    default = "auto" if is_spectrum else "none"
    return sorted(PRETREATMENTS.items(), key=lambda each: each[0] != default)


def _response_column(titles: list[str], chosen: str | None) -> str | None:
    """Return the column that the user has chosen, or else the only one, or else the one called y."""
    if chosen in titles:
        return chosen
    if len(titles) == 1:
        return titles[0]
    return next((title for title in titles if title.casefold() == "y"), None)


@router.get("/")
def show_start(request: Request, service: Service, models: Cursor = None, jobs: Cursor = None) -> Response:
    lists = {"models": service.models.page(LISTED, models), "jobs": service.jobs.page(LISTED, jobs)}
    return page("start.html", request, 200, offered=FOR_TRAINING, **lists)


@router.get("/ui/{name}.js")
def get_script(name: str) -> Response:
    script = package_files("service") / "templates" / f"{name}.js"
    if not (name.isidentifier() and script.is_file()):
        raise HTTPException(404)
    return Response(script.read_bytes(), media_type="text/javascript")


@router.get("/ui/example.csv")
def get_example() -> Response:
    from service import example  # not needed to start

    content = example.as_csv(example.draws().training)
    return Response(content, 200, {"Content-Disposition": "attachment"}, "text/csv")


@router.post("/ui/preview")
async def show_understood(request: Request, service: Service) -> Response:
    """Show how a file would be read, or why it cannot be. Nothing is stored."""

    def describe(upload: Upload[FitForm]) -> Response:
        options = upload.options
        titles: list[str] = []
        found = None
        error = None
        try:
            with opened(upload.files, service.limits) as plain:
                titles = files.other_columns(plain, options, service.limits)
            response = _response_column(titles, options.response)
            covariates = [title for title in options.covariates if title != response]
            options = options.model_copy(update={"response": response, "covariates": covariates})
            if response or not titles:
                found = preview(read_dataset(Upload(upload.files, options), service.limits))
        except (InputError, TooLargeError) as refusal:
            error = str(refusal)
        values = {
            "options": options,
            "titles": titles,
            "preview": found,
            "error": error,
            "families": suitable_families(found) if found else [],
            "pretreatments": _pretreatments(found),
        }
        return page("understood.html", request, 200, layouts=LAYOUTS, places=PLACES, **values)

    with await receive_form(request, FitForm(), service.limits) as upload:
        return await run_in_threadpool(describe, upload)


@router.post("/ui/fit")
async def start_fit(request: Request, service: Service) -> Response:
    """Store the file's dataset, queue its fit, and answer with the path of the job's page."""

    def start(upload: Upload[FitForm]) -> Response:
        named = read_dataset(upload, service.limits)
        options = upload.options.model_dump(include={"family", "permutations", "serial"})
        steps = {"auto": "auto", "none": None, "snv": {"snv": True}}
        options["preprocessing"] = steps[upload.options.pretreatment]
        seconds = service.limits.check_job(named.data, to_options(options))
        dataset = service.datasets.add(named)
        job = service.enqueue(JobRequest(dataset_id=dataset.id, **options), seconds)
        return PlainTextResponse(f"/ui/jobs/{job.id}")

    with await receive_form(request, FitForm(), service.limits) as upload:
        return await run_in_threadpool(start, upload)


@router.get("/ui/jobs/{job_id}")
def show_job(job_id: str, request: Request, service: Service) -> Response:
    job = service.jobs.describe(job_id)
    if job.model_id:
        return RedirectResponse(f"/ui/models/{job.model_id}/report", 303)
    return page("job.html", request, job=job, runners=service.activity.runners())


@router.post("/ui/jobs/{job_id}/cancel")
def cancel_from_page(job_id: str, service: Service) -> Response:
    with suppress(ConflictError):  # it has just ended, which its page shows
        service.jobs.cancel(job_id)
    return RedirectResponse(f"/ui/jobs/{job_id}", 303)


@router.get(SIGN_IN)
def show_sign_in(request: Request, service: Service) -> Response:
    if not service.keys.required:
        return RedirectResponse("/", 303)
    return page("sign_in.html", request, refused=False)


@router.post(SIGN_IN)
def sign_in(request: Request, service: Service, key: Annotated[str, Form()] = "") -> Response:
    secret = key.strip().encode()
    if service.keys.right_of(secret) is not keys.Right.ALL:
        return page("sign_in.html", request, 401, refused=True)
    response = RedirectResponse("/", 303)
    origin = request.headers.get("origin", "")
    response.set_cookie(
        keys.COOKIE,
        keys.ticket_for(secret, origin),
        keys.TICKET_SECONDS,
        path=service.root_path or "/",
        secure=origin.startswith("https:"),
        httponly=True,
    )
    return response


@router.post("/ui/sign-out")
def sign_out(service: Service) -> Response:
    response = RedirectResponse(SIGN_IN, 303)
    response.delete_cookie(keys.COOKIE, service.root_path or "/")
    return response
