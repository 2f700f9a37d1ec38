"""Orders the queue. Workspaces take turns, and within each the oldest job is first."""

from collections import Counter

from sqlalchemy import Connection, insert, select, update

from service.storage.backends import now
from service.storage.tables import jobs, workspace_usage
from service.storage.workspace import ACROSS_WORKSPACES

# A transaction takes this lock to claim a job, or to change `workspace_usage`.
CLAIMS = "claims"

_served_at = select(workspace_usage.c.served_at).where(workspace_usage.c.workspace == jobs.c.workspace)
# The first queued job in this order is the next to start: its workspace has waited longest for a turn.
NEXT_FIRST = (_served_at.scalar_subquery().nulls_first(), jobs.c.position)


def record_turn(connection: Connection, workspace: str) -> None:
    """Send a workspace to the back of the line, since one of its jobs has started."""
    update_usage(connection, workspace, served_at=now(connection))


def update_usage(connection: Connection, workspace: str, **values: object) -> None:
    """Change a workspace's row of usage, which is made if there is none. The lock CLAIMS must be held."""
    change = update(workspace_usage).filter_by(workspace=workspace).values(values)
    if not connection.execute(change).rowcount:
        connection.execute(insert(workspace_usage).values(workspace=workspace, crashes_of_deleted_jobs=0))
        connection.execute(change)


def jobs_ahead(connection: Connection) -> dict[str, int]:
    """Return for each queued job how many, of any workspace, are running or will start before it."""
    unfinished = select(jobs.c.id, jobs.c.workspace, jobs.c.status).where(
        jobs.c.status.in_(("queued", "running"))
    )
    found = connection.execute(unfinished.order_by(*NEXT_FIRST).execution_options(**ACROSS_WORKSPACES)).all()
    rounds: dict[str, int] = {}
    queued: Counter[str] = Counter()
    for job in found:
        if job.status == "queued":
            rounds[job.id] = queued[job.workspace]
            queued[job.workspace] += 1
    running = len(found) - len(rounds)
    in_turn = sorted(rounds, key=rounds.__getitem__)
    return {job_id: place for place, job_id in enumerate(in_turn, running)}
