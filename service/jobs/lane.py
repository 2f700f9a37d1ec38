"""Keeps a runner alive, claims jobs for it, renews their leases, and ends it when its job must stop."""

import logging
import threading
import time
from contextlib import suppress
from datetime import timedelta

from service.errors import DatabaseDownError
from service.jobs.notifier import Notifier
from service.jobs.process import RunnerProcess
from service.settings import Settings
from service.storage.activity import Activity
from service.storage.database import Database
from service.storage.queue import Claim, JobQueue
from service.storage.tables import new_id

IDLE_SECONDS = 0.25
WATCH_SECONDS = 0.1
RETRY_SECONDS = 1.0
BEATS_PER_LEASE = 5

log = logging.getLogger("flirti.supervisor")


class Lane:
    def __init__(self, settings: Settings, database: Database, job_ended: Notifier) -> None:
        self._settings, self._queue, self._activity = settings, JobQueue(database), Activity(database)
        self._id, self._lease = new_id("runner"), timedelta(seconds=settings.lease_seconds)
        self._claim: Claim | None = None
        self._deadline = self._next_beat = 0.0
        self._dead = False  # from a runner's death until its successor has started
        self._job_ended, self._claimed_at = job_ended, 0.0
        self._woken, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="supervisor", daemon=True)

    @property
    def in_order(self) -> bool:
        return self._thread.is_alive() and not self._dead

    @property
    def seconds_on_its_job(self) -> float:
        return time.monotonic() - self._claimed_at if self._claim else 0.0

    def start(self) -> None:
        self._runner = RunnerProcess(self._settings)
        self._thread.start()

    def wake(self) -> None:
        """Look for a job now."""
        self._woken.set()

    def stop(self) -> None:
        """The running job goes back to the queue. `join` waits for that."""
        self._stopping.set()
        self.wake()

    def join(self) -> None:
        if self._thread.is_alive():
            self._thread.join()

    def _work(self) -> None:
        while not self._stopping.is_set():
            try:
                self._step()
            except DatabaseDownError as error:  # the runner works on, and its result waits for the database
                log.error(error.cause)
                self._stopping.wait(RETRY_SECONDS)
            except Exception:  # the job's lease runs out, and it is tried again
                log.exception("The supervisor failed")
                self._runner.stop()
                self._claim = None
                self._stopping.wait(RETRY_SECONDS)
        self._runner.stop()
        with suppress(DatabaseDownError):  # then the leases run out
            if self._claim:
                self._queue.hand_back(self._claim)
            self._activity.sign_off(self._id)

    def _step(self) -> None:
        if not self._runner.alive:
            self._handle_death()
            return
        if self._runner.wait_until_free(WATCH_SECONDS):
            if self._claim:
                self._job_ended.notify()
            self._claim, self._dead = None, False
        self._beat()
        if self._claim:
            self._watch(self._claim)
        elif self._runner.free:
            self._take_job()

    def _beat(self) -> None:
        if not self._dead and time.monotonic() >= self._next_beat:
            if self._claim:
                self._queue.renew(self._claim, self._lease)
            self._announce()
            self._next_beat = time.monotonic() + self._settings.lease_seconds / BEATS_PER_LEASE

    def _take_job(self) -> None:
        self._woken.clear()
        if claim := self._next_claim():
            self._claimed_at = time.monotonic()
            self._claim, self._deadline = claim, self._claimed_at + self._settings.max_job_seconds
            self._runner.give(claim)
        else:
            self._woken.wait(IDLE_SECONDS)

    def _next_claim(self) -> Claim | None:
        return self._queue.claim(self._lease)

    def _announce(self) -> None:
        self._activity.beat(self._id, self._lease)

    def _watch(self, claim: Claim) -> None:
        if time.monotonic() > self._deadline:
            limit = f"{self._settings.max_job_seconds:g} s, the limit that FLIRTI_MAX_JOB_SECONDS sets"
            self._queue.fail(claim, f"The job ran for longer than {limit}.")
        # Without its claim, the job was either taken away, or the runner has ended it and is about to say so.
        if not self._queue.holds(claim) and not self._runner.wait_until_free(2 * WATCH_SECONDS):
            log.info(
                "The job was cancelled, ran out of time or lost its lease", extra={"job_id": claim.job_id}
            )
            self._replace_runner()

    def _handle_death(self) -> None:
        self._dead = True
        self._runner.stop()
        if self._stopping.is_set():  # a signal has reached both of us
            return
        if self._claim:
            self._queue.crashed(self._claim)
        self._activity.sign_off(self._id)
        log.warning("The runner has died", extra={"job_id": self._claim and self._claim.job_id})
        if not self._runner.started:
            self._stopping.wait(RETRY_SECONDS)
        self._replace_runner()

    def _replace_runner(self) -> None:
        self._runner.stop()
        self._claim, self._runner = None, RunnerProcess(self._settings)
