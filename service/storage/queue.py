"""Hands jobs to workers, who claim each under a lease and can write to it only while the claim holds."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import ColumnElement, Connection, select, update

from flirti_engine.model.model import Model
from service.messages.models import summarise
from service.storage import rows, turns
from service.storage.backends import now, storable
from service.storage.database import Database
from service.storage.format import codec
from service.storage.format.models import MODEL
from service.storage.tables import datasets, jobs, models
from service.storage.workspace import Workspace

MAX_CRASHES = 3
_WAITING = {"status": "queued", "stage": "queued", "progress": 0.0, "started_at": None}


@dataclass(frozen=True)
class Claim:
    job_id: str
    attempt: int

    @property
    def holds(self) -> ColumnElement[bool]:
        """The SQL condition that the job is still running this attempt."""
        return (jobs.c.id == self.job_id) & (jobs.c.attempt == self.attempt) & (jobs.c.status == "running")


class JobQueue:
    def __init__(self, database: Database) -> None:
        self._database = database

    def has_waiting(self, most_seconds: float) -> bool:
        """Return whether a queued job is expected to take at most `most_seconds`."""
        with self._database.reading() as connection:
            return connection.scalar(select(jobs.c.id).where(_waiting(most_seconds)).limit(1)) is not None

    def claim(self, lease: timedelta, most_seconds: float | None = None) -> Claim | None:
        """Take the next queued job of at most `most_seconds`."""
        waiting = _waiting(most_seconds)
        with self._database.reading() as connection:
            if connection.scalar(select(jobs.c.id).where(waiting).limit(1)) is None:
                return None
        first = select(jobs.c.id).where(waiting).order_by(*turns.NEXT_FIRST).limit(1).scalar_subquery()
        with self._database.writing(turns.CLAIMS) as connection:
            moment = now(connection)
            started = {"status": "running", "stage": "starting", "started_at": moment}
            taken = connection.execute(
                update(jobs)
                .where(jobs.c.id == first, waiting)
                .values(attempt=jobs.c.attempt + 1, lease_until=moment + lease, **started)
                .returning(jobs.c.id, jobs.c.attempt, jobs.c.workspace)
            ).first()
            if taken is None:
                return None
            turns.record_turn(connection, taken.workspace)
        return Claim(taken.id, taken.attempt)

    def workspace_of(self, claim: Claim) -> Workspace:
        """Return the workspace in which the job and its datasets lie."""
        with self._database.reading() as connection:
            return Workspace(self._database, rows.find(connection, jobs, claim.job_id)["workspace"])

    def holds(self, claim: Claim) -> bool:
        with self._database.reading() as connection:
            return connection.scalar(select(jobs.c.id).where(claim.holds)) is not None

    def stage(self, claim: Claim) -> str | None:
        with self._database.reading() as connection:
            stage: str | None = connection.scalar(select(jobs.c.stage).where(claim.holds))
        return stage

    def renew(self, claim: Claim, lease: timedelta) -> None:
        with self._database.writing() as connection:
            connection.execute(update(jobs).where(claim.holds).values(lease_until=now(connection) + lease))

    def report(self, claim: Claim, progress: float, stage: str) -> None:
        self._update(claim, progress=progress, stage=stage)

    def hand_back(self, claim: Claim) -> None:
        """Queue the job again, without counting a crash."""
        self._update(claim, **_WAITING)

    def hand_back_as_long(self, claim: Claim, expected_seconds: float) -> None:
        """Queue the job again, and correct the time that it is expected to take."""
        self._update(claim, **_WAITING, expected_seconds=expected_seconds)

    def crashed(self, claim: Claim) -> None:
        with self._database.writing() as connection:
            record_crash(connection, claim.holds)

    def fail(self, claim: Claim, error: str) -> None:
        with self._database.writing() as connection:
            error = storable(connection, error)
            connection.execute(
                update(jobs).where(claim.holds).values(**_ended(connection, "failed"), error=error)
            )

    def succeed(self, claim: Claim, model: Model) -> None:
        """Store the model and end the job in one transaction."""
        packed = codec.pack(MODEL, model)
        with self._database.writing() as connection:
            ending = update(jobs).where(claim.holds).values(**_ended(connection, "succeeded"), progress=1.0)
            job = connection.execute(ending.returning(jobs)).first()
            if job is not None:
                # A job that was queued before jobs had names has none.
                name = job.name or rows.find(connection, datasets, job.dataset_id)["name"]
                summary = summarise(model, name) | {
                    "job_id": claim.job_id,
                    "dataset_id": job.dataset_id,
                    "validation_dataset_id": job.validation_dataset_id,
                }
                origin = {
                    "workspace": job.workspace,
                    "created_by": job.created_by,
                    "dataset_id": job.dataset_id,
                }
                model_id = rows.add_packed(connection, models, packed, summary=summary, **origin)["id"]
                connection.execute(update(jobs).filter_by(id=claim.job_id).values(model_id=model_id))

    def _update(self, claim: Claim, **values: object) -> None:
        with self._database.writing() as connection:
            connection.execute(update(jobs).where(claim.holds).values(values))


def _waiting(most_seconds: float | None) -> ColumnElement[bool]:
    queued = jobs.c.status == "queued"
    return queued if most_seconds is None else queued & (jobs.c.expected_seconds <= most_seconds)


def _ended(connection: Connection, status: str) -> rows.Record:
    return {"status": status, "stage": status, "finished_at": now(connection)}


def record_crash(connection: Connection, which: ColumnElement[bool]) -> None:
    """Count a crash for these jobs. Those with too many fail, and the others are queued again."""
    error = f"The fitting processes died {MAX_CRASHES} times during this job. They may lack memory."
    counted = update(jobs).where(which).values(crashes=jobs.c.crashes + 1)
    hopeless = counted.where(jobs.c.crashes + 1 >= MAX_CRASHES)
    connection.execute(hopeless.values(**_ended(connection, "failed"), error=error))
    connection.execute(counted.values(**_WAITING))
