"""Jobs as clients see them. `service.storage.queue` has the workers' side."""

from sqlalchemy import func, select, update

from api_schemas import Job, JobRequest, Page
from service.errors import ConflictError, QueueFullError
from service.storage import rows
from service.storage.backends import now
from service.storage.database import REFERENCES, Database
from service.storage.tables import datasets, jobs


class JobStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def earlier(self, request: JobRequest, key: str | None) -> Job | None:
        """The job that a request with this key has made."""
        with self._database.reading() as connection:
            record = rows.IdempotencyKey.of(key, request.model_dump()).earlier(connection, jobs)
        return None if record is None else Job(**record)

    def add(self, request: JobRequest, most_queued: int, key: str | None = None) -> Job:
        uses = request.model_dump(include={"dataset_id", "validation_dataset_id"})
        options, idempotency = (
            request.model_dump(exclude=set(uses)),
            rows.IdempotencyKey.of(key, request.model_dump()),
        )
        fresh = {"status": "queued", "stage": "queued", "progress": 0.0, "attempt": 0, "crashes": 0}
        with self._database.writing(REFERENCES) as connection:
            if record := idempotency.earlier(connection, jobs):
                return Job(**record)
            for dataset_id in filter(None, uses.values()):
                rows.find(connection, datasets, dataset_id)  # it may just have been deleted
            if (
                connection.execute(select(func.count()).where(jobs.c.status == "queued")).scalar_one()
                >= most_queued
            ):
                raise QueueFullError(
                    f"The queue holds {most_queued:,} jobs, the limit that FLIRTI_MAX_QUEUED_JOBS sets. "
                    "Try again later."
                )
            return Job(**rows.add(connection, jobs, options=options, **uses, **fresh, **vars(idempotency)))

    def describe(self, job_id: str) -> Job:
        with self._database.reading() as connection:
            return Job(**rows.find(connection, jobs, job_id))

    def page(self, limit: int, cursor: str | None) -> Page[Job]:
        with self._database.reading() as connection:
            return Page[Job](**rows.page(connection, jobs, limit, cursor))

    def cancel(self, job_id: str) -> Job:
        unfinished = update(jobs).where(jobs.c.id == job_id, jobs.c.finished_at.is_(None))
        with self._database.writing() as connection:
            rows.find(connection, jobs, job_id)
            connection.execute(
                unfinished.values(status="cancelled", stage="cancelled", finished_at=now(connection))
            )
            job = Job(**rows.find(connection, jobs, job_id))
        if job.status != "cancelled":
            raise ConflictError(f"The job has already {job.status}, so it cannot be cancelled.")
        return job
