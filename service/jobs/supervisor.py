"""Runs this machine's jobs in two lanes, so that a long job does not hold up the short ones."""

import logging
import threading
from contextlib import suppress

from service.errors import DatabaseDownError
from service.jobs.lane import IDLE_SECONDS, Lane
from service.jobs.notifier import Notifier
from service.jobs.process import COMPILING_STAGE
from service.settings import Settings
from service.storage.database import Database
from service.storage.queue import Claim

SHORT_JOB_SECONDS = 10.0  # expected, on one core
PATIENCE_SECONDS = 2.0  # for the main lane's job to end
OVERRUN_SECONDS = 15.0  # after which a job in the short lane makes way for one that waits

log = logging.getLogger("flirti.supervisor")


class _ShortLane(Lane):
    """The lane for short jobs, with one local process. It takes memory, so it starts when first needed."""

    def __init__(self, settings: Settings, database: Database, job_ended: Notifier, main: Lane) -> None:
        one_local_worker = settings.model_copy(update={"workers": 1, "dask_address": None})
        super().__init__(one_local_worker, database, job_ended)
        self._main = main
        self._seconds_compiling = 0.0  # of those on its job

    def start_when_needed(self) -> None:
        while not self._stopping.wait(IDLE_SECONDS):
            with suppress(DatabaseDownError):
                if self._is_wanted and self._queue.has_waiting(SHORT_JOB_SECONDS):
                    self.start()
                    return

    @property
    def _is_wanted(self) -> bool:
        return self._main.seconds_on_its_job > PATIENCE_SECONDS

    def _next_claim(self) -> Claim | None:
        self._seconds_compiling = 0.0
        return self._queue.claim(self._lease, SHORT_JOB_SECONDS) if self._is_wanted else None

    def _watch(self, claim: Claim) -> None:
        """Also leave a job that overruns to a main lane. That loses its work, so only if another waits."""
        if self._queue.stage(claim) == COMPILING_STAGE:
            self._seconds_compiling = self.seconds_on_its_job
        seconds = self.seconds_on_its_job - self._seconds_compiling
        if seconds > OVERRUN_SECONDS and self._is_wanted and self._queue.has_waiting(SHORT_JOB_SECONDS):
            log.info("The job is not short after all, and is queued again", extra={"job_id": claim.job_id})
            self._queue.hand_back_as_long(claim, SHORT_JOB_SECONDS + seconds)
        super()._watch(claim)

    def _announce(self) -> None:
        """Stay out of the count of runners, since this one cannot take every job."""


class Supervisor:
    """The two lanes of one process. With no workers, neither starts."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self.job_ended = Notifier()
        self._takes_jobs = settings.workers > 0
        self._main = Lane(settings, database, self.job_ended)
        self._short = _ShortLane(settings, database, self.job_ended, self._main)
        self._starter = threading.Thread(target=self._short.start_when_needed, name="starter", daemon=True)

    @property
    def in_order(self) -> bool:
        """Whether this process has the runner that it should have."""
        return not self._takes_jobs or self._main.in_order

    def start(self) -> None:
        if self._takes_jobs:
            self._main.start()
            self._starter.start()

    def wake(self) -> None:
        """Look for a job now."""
        self._main.wake()
        self._short.wake()

    def stop(self) -> None:
        """Ask both lanes to end, and to return their jobs to the queue. `join` waits for that."""
        self._main.stop()
        self._short.stop()

    def join(self) -> None:
        self._main.join()
        if self._starter.is_alive():
            self._starter.join()
        self._short.join()
