"""The routes that start, watch, cancel and delete jobs."""

import time
from typing import Annotated

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool

from api_schemas import Job, JobRequest, Page
from api_schemas.jobs import Status
from service.api.problems import documented
from service.api.routes.parameters import Cursor, Limit, OfDataset, RetryKey, Service

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

Wait = Annotated[float, Query(ge=0, le=60, description="Seconds to wait for the job to end.")]
WithStatus = Annotated[Status | None, Query(description="List only the jobs with this status.")]


@router.post("", status_code=202, responses=documented(400, 413, 415, 429))
def start_job(request: JobRequest, response: Response, service: Service, key: RetryKey = None) -> Job:
    """Queue a cross-validated fit of a dataset. Only `dataset_id` is required."""
    job = service.jobs.earlier(request, key)  # first, since its dataset may be gone by now
    if job is None:
        job = service.start_job(request, key)
    response.headers["Location"] = f"{router.prefix}/{job.id}"
    return job


@router.get("")
def list_jobs(
    service: Service,
    limit: Limit = 100,
    cursor: Cursor = None,
    status: WithStatus = None,
    dataset_id: OfDataset = None,
) -> Page[Job]:
    """The jobs, newest first."""
    return service.jobs.page(limit, cursor, status, dataset_id)


@router.get("/{job_id}")
async def get_job(job_id: str, service: Service, wait: Wait = 0) -> Job:
    """A job's status and progress. With `wait`, the answer comes when the job ends or the time is up."""
    start = time.monotonic()
    while True:
        job = await run_in_threadpool(service.jobs.describe, job_id)
        waited = time.monotonic() - start
        if job.finished_at or waited >= wait or service.stopping.is_set():
            return job
        # Another machine may end the job, so this also looks unasked: soon at first, and less often later.
        pause = min(max(waited / 10, 0.1), 0.5)
        await service.supervisor.job_ended.wait(min(pause, wait - waited))


@router.post("/{job_id}/cancel", responses=documented(409))
def cancel_job(job_id: str, service: Service) -> Job:
    """Cancel a queued or running job, and free its cores. A job that succeeded or failed gives 409."""
    return service.jobs.cancel(job_id)


@router.delete("/{job_id}", status_code=204, responses=documented(409))
def delete_job(job_id: str, service: Service) -> None:
    """Forget a job that has ended. Its model stays."""
    service.jobs.delete(job_id)
