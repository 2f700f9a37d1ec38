"""Stores jobs as clients see them. `service.storage.queue` has the workers' side."""

from sqlalchemy import Connection, func, select, update

from api_schemas import Job, JobRequest, Page
from service.errors import ConflictError, QueueFullError
from service.storage import rows, turns
from service.storage.backends import now
from service.storage.database import REFERENCES
from service.storage.tables import datasets, jobs, workspace_usage
from service.storage.workspace import Workspace

# Until a job has run for about this long, its expected time counts for more than its pace so far.
SECONDS_OF_TRUST = 2.0


class JobStore:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def earlier(self, request: JobRequest, key: str | None) -> Job | None:
        """Return the job that a request with this idempotency key has made, if there is one."""
        with self._workspace.reading() as connection:
            record = rows.IdempotencyKey.of(self._workspace, key, request.model_dump()).earlier(
                connection, jobs
            )
            return None if record is None else _jobs(connection, [record])[0]

    def add(
        self, request: JobRequest, most_queued: int, key: str | None = None, seconds: float | None = None
    ) -> Job:
        """Queue a job that is expected to take `seconds`, or return the one that `key` has already made."""
        dataset_ids = request.model_dump(include={"dataset_id", "validation_dataset_id"})
        options = request.model_dump(exclude={*dataset_ids, "name"})
        idempotency = rows.IdempotencyKey.of(self._workspace, key, request.model_dump())
        fresh = {"status": "queued", "stage": "queued", "progress": 0.0, "attempt": 0, "crashes": 0}
        with self._workspace.writing(REFERENCES) as connection:
            earlier = idempotency.earlier(connection, jobs)
            if earlier:
                return _jobs(connection, [earlier])[0]
            dataset = rows.find(connection, datasets, request.dataset_id)  # it may just have been deleted
            if request.validation_dataset_id:
                rows.find(connection, datasets, request.validation_dataset_id)
            queued = connection.execute(select(func.count()).where(jobs.c.status == "queued")).scalar_one()
            if queued >= most_queued:
                raise QueueFullError(
                    f"The queue holds {most_queued:,} jobs, the limit that FLIRTI_MAX_QUEUED_JOBS sets. "
                    "Try again later."
                )
            values = dataset_ids | fresh | vars(idempotency) | {"name": request.name or dataset["name"]}
            record = rows.add(connection, jobs, options=options, expected_seconds=seconds, **values)
            return _jobs(connection, [record])[0]

    def describe(self, job_id: str) -> Job:
        with self._workspace.reading() as connection:
            return _jobs(connection, [rows.find(connection, jobs, job_id)])[0]

    def page(
        self, limit: int, cursor: str | None, status: str | None = None, dataset_id: str | None = None
    ) -> Page[Job]:
        with self._workspace.reading() as connection:
            page = rows.page(connection, jobs, limit, cursor, status=status, dataset_id=dataset_id)
            return Page[Job](items=_jobs(connection, page["items"]), next=page["next"])

    def cancel(self, job_id: str) -> Job:
        unfinished = update(jobs).where(jobs.c.id == job_id, jobs.c.finished_at.is_(None))
        with self._workspace.writing() as connection:
            rows.find(connection, jobs, job_id)
            connection.execute(
                unfinished.values(status="cancelled", stage="cancelled", finished_at=now(connection))
            )
            job = Job(**rows.find(connection, jobs, job_id))
        if job.status != "cancelled":
            raise ConflictError(f"The job has already {job.status}, so it cannot be cancelled.")
        return job

    def delete(self, job_id: str) -> None:
        """Forget a job that has ended, with its idempotency key. Its model stays."""
        with self._workspace.deleting(turns.CLAIMS) as connection:
            job = rows.find(connection, jobs, job_id)
            if job["finished_at"] is None:
                raise ConflictError(f"The job is still {job['status']}. Wait for it, or cancel it.")
            rows.remove(connection, jobs, job_id)
            if job["crashes"]:
                crashes = workspace_usage.c.crashes_of_deleted_jobs + job["crashes"]
                turns.update_usage(connection, self._workspace.name, crashes_of_deleted_jobs=crashes)


def _jobs(connection: Connection, records: list[rows.Record]) -> list[Job]:
    """Make the replies, each with the job's place in the queue or its time left."""
    found = [Job(**record) for record in records]
    ahead = turns.jobs_ahead(connection) if any(job.status == "queued" for job in found) else {}
    for job, record in zip(found, records, strict=True):
        if job.status == "queued":
            job.queue_position = ahead.get(job.id, 0)
        elif job.status == "running" and job.started_at:
            job.queue_position = 0
            elapsed = (now(connection) - job.started_at).total_seconds()
            expected = record["expected_seconds"]
            if expected:
                pace = (elapsed + SECONDS_OF_TRUST) / (expected * job.progress + SECONDS_OF_TRUST)
                job.estimated_seconds = round(pace * expected * (1 - job.progress), 1)
    return found
