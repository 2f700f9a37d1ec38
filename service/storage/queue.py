"""Jobs as workers see them: claimed under a lease, and written to only while the claim holds."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import ColumnElement, Connection, select, update

from flirti_engine.model import Model
from service.storage import codec, rows
from service.storage.database import Database
from service.storage.models import summarise
from service.storage.tables import jobs, models, now

LEASE = timedelta(seconds=10)
MAX_CRASHES = 3
_WAITING = {"status": "queued", "stage": "queued", "progress": 0.0, "started_at": None}


@dataclass(frozen=True)
class Claim:
    job_id: str
    attempt: int

    @property
    def holds(self) -> ColumnElement[bool]:
        return (jobs.c.id == self.job_id) & (jobs.c.attempt == self.attempt) & (jobs.c.status == "running")


class JobQueue:
    def __init__(self, database: Database) -> None:
        self._database = database

    def claim(self) -> Claim | None:
        """Take the oldest waiting job, after taking back those whose leases have run out."""
        lapsed = (jobs.c.status == "running") & (jobs.c.lease_until < now())
        waiting = jobs.c.status == "queued"
        with self._database.reading() as connection:
            if connection.scalar(select(jobs.c.id).where(waiting | lapsed).limit(1)) is None:
                return None
        oldest = select(jobs.c.id).where(waiting).order_by(jobs.c.position).limit(1).scalar_subquery()
        started = {"status": "running", "stage": "starting", "started_at": now()}
        with self._database.writing() as connection:
            _record_crash(connection, lapsed)
            taken = connection.execute(
                update(jobs)
                .where(jobs.c.id == oldest, waiting)
                .values(attempt=jobs.c.attempt + 1, lease_until=now() + LEASE, **started)
                .returning(jobs.c.id, jobs.c.attempt)
            ).first()
        return Claim(*taken) if taken else None

    def holds(self, claim: Claim) -> bool:
        with self._database.reading() as connection:
            return connection.scalar(select(jobs.c.id).where(claim.holds)) is not None

    def renew(self, claim: Claim) -> None:
        self._update(claim, lease_until=now() + LEASE)

    def report(self, claim: Claim, progress: float, stage: str) -> None:
        self._update(claim, progress=progress, stage=stage)

    def hand_back(self, claim: Claim) -> None:
        self._update(claim, **_WAITING)

    def crashed(self, claim: Claim) -> None:
        with self._database.writing() as connection:
            _record_crash(connection, claim.holds)

    def fail(self, claim: Claim, error: str) -> None:
        self._update(claim, **_ended("failed"), error=error)

    def succeed(self, claim: Claim, model: Model) -> None:
        """Store the model and end the job in one transaction."""
        packed, ending = codec.pack(model), update(jobs).where(claim.holds).values(_ended("succeeded"))
        with self._database.writing() as connection:
            request = ending.returning(jobs.c.dataset_id, jobs.c.validation_dataset_id, jobs.c.options)
            job = connection.execute(request).mappings().first()
            if job is not None:
                summary = summarise(model) | {"job_id": claim.job_id, **job}
                model_id = rows.add(connection, models, summary=summary, **vars(packed))["id"]
                connection.execute(
                    update(jobs).filter_by(id=claim.job_id).values(model_id=model_id, progress=1)
                )

    def _update(self, claim: Claim, **values: object) -> None:
        with self._database.writing() as connection:
            connection.execute(update(jobs).where(claim.holds).values(values))


def _ended(status: str) -> rows.Record:
    return {"status": status, "stage": status, "finished_at": now()}


def _record_crash(connection: Connection, which: ColumnElement[bool]) -> None:
    error = f"The fitting processes died {MAX_CRASHES} times during this job. They may lack memory."
    hopeless = update(jobs).where(which, jobs.c.crashes + 1 >= MAX_CRASHES)
    connection.execute(hopeless.values(**_ended("failed"), error=error))
    connection.execute(update(jobs).where(which).values(**_WAITING, crashes=jobs.c.crashes + 1))
