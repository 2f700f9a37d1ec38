"""Jobs as clients see them. `service.storage.queue` has the workers' side."""

from sqlalchemy import update

from api_schemas import Job, JobRequest, Page
from service.errors import ConflictError
from service.storage import rows
from service.storage.database import Database
from service.storage.tables import datasets, jobs, now


class JobStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, request: JobRequest) -> Job:
        uses = request.model_dump(include={"dataset_id", "validation_dataset_id"})
        options = request.model_dump(exclude=set(uses))
        fresh = {"status": "queued", "stage": "queued", "progress": 0.0, "attempt": 0, "crashes": 0}
        with self._database.writing() as connection:
            for dataset_id in filter(None, uses.values()):
                rows.find(connection, datasets, dataset_id)  # it may just have been deleted
            return Job(**rows.add(connection, jobs, options=options, **uses, **fresh))

    def describe(self, job_id: str) -> Job:
        with self._database.reading() as connection:
            return Job(**rows.find(connection, jobs, job_id))

    def page(self, limit: int, cursor: str | None) -> Page[Job]:
        with self._database.reading() as connection:
            return Page[Job](**rows.page(connection, jobs, limit, cursor))

    def cancel(self, job_id: str) -> Job:
        unfinished = update(jobs).where(jobs.c.id == job_id, jobs.c.finished_at.is_(None))
        with self._database.writing() as connection:
            connection.execute(unfinished.values(status="cancelled", stage="cancelled", finished_at=now()))
            job = Job(**rows.find(connection, jobs, job_id))
        if job.status != "cancelled":
            raise ConflictError(f"The job has already {job.status}, so it cannot be cancelled.")
        return job
