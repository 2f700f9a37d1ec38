"""Records which runners are alive, and reports how much work they have."""

from dataclasses import dataclass
from datetime import timedelta

from sqlalchemy import Connection, delete, func, select, update

from service.errors import DatabaseDownError
from service.storage import rows
from service.storage.backends import now
from service.storage.database import Database
from service.storage.tables import jobs, runners, workspace_usage


@dataclass(frozen=True)
class Workload:
    jobs_by_status: dict[str, int]
    crashes: int
    longest_wait: timedelta  # of the jobs that are queued now


def prove_writable(connection: Connection) -> None:
    """Make the transaction write something, so that it fails on a full disk, and leave nothing of it."""
    added = rows.add(connection, runners, alive_until=now(connection))
    connection.execute(delete(runners).filter_by(id=added["id"]))


class Activity:
    def __init__(self, database: Database) -> None:
        self._database = database

    def beat(self, runner_id: str, lease: timedelta) -> None:
        """Record that a runner is alive for `lease` more, and forget those whose leases have ended."""
        with self._database.writing("runners") as connection:
            moment = now(connection)
            connection.execute(delete(runners).where(runners.c.alive_until < moment))
            renewal = update(runners).filter_by(id=runner_id).values(alive_until=moment + lease)
            if not connection.execute(renewal).rowcount:
                rows.add(connection, runners, id=runner_id, alive_until=moment + lease)

    def sign_off(self, runner_id: str) -> None:
        with self._database.writing("runners") as connection:
            connection.execute(delete(runners).filter_by(id=runner_id))

    def check_room(self) -> None:
        """Raise DatabaseDownError if the database's disk has no room even for a small write."""
        if not self._database.has_room():
            raise DatabaseDownError("The database's disk is full")
        if self._database.was_full:
            with self._database.writing() as connection:
                prove_writable(connection)

    def runners(self) -> int:
        """Return the number of runners that are alive."""
        with self._database.reading() as connection:
            alive = select(func.count()).where(runners.c.alive_until >= now(connection))
            return connection.execute(alive).scalar_one()

    def workload(self) -> Workload:
        by_status = select(jobs.c.status, func.count(), func.sum(jobs.c.crashes)).group_by(jobs.c.status)
        with self._database.reading() as connection:
            groups = connection.execute(by_status).all()
            earlier_crashes = connection.scalar(select(func.sum(workspace_usage.c.crashes_of_deleted_jobs)))
            moment = now(connection)
            oldest = connection.scalar(select(func.min(jobs.c.created_at)).where(jobs.c.status == "queued"))
        return Workload(
            jobs_by_status={status: count for status, count, _ in groups},
            crashes=sum(crashes for _, _, crashes in groups) + (earlier_crashes or 0),
            longest_wait=moment - oldest if oldest else timedelta(0),
        )
