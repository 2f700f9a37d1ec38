"""A job's page. These routes are for browsers, and no part of the API."""

from contextlib import suppress

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from service.api.routes.browsers import page
from service.api.routes.parameters import Service
from service.errors import ConflictError, NotFoundError

router = APIRouter(prefix="/ui/jobs")


@router.get("/{job_id}")
def show_job(job_id: str, request: Request, service: Service) -> Response:
    job = service.jobs.describe(job_id)
    if job.model_id:
        with suppress(NotFoundError):  # the job's page says that its model is gone
            service.models.load(job.model_id)
            return RedirectResponse(f"/ui/models/{job.model_id}/report", 303)
    return page("job.html", request, job=job, runners=service.activity.runners())


@router.post("/{job_id}/cancel")
def cancel_from_page(job_id: str, service: Service) -> Response:
    with suppress(ConflictError):  # it has just ended, which its page shows
        service.jobs.cancel(job_id)
    return RedirectResponse(f"/ui/jobs/{job_id}", 303)
