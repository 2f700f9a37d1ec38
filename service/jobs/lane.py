"""Keeps a runner alive, claims jobs for it, renews their leases, and ends it when its job must stop."""

import logging
import threading
import time
from contextlib import suppress
from datetime import timedelta

from service.errors import DatabaseDownError
from service.jobs.notifier import Notifier
from service.jobs.process import COMPILING_STAGE, RunnerProcess
from service.settings import Settings
from service.storage.activity import Activity
from service.storage.database import Database
from service.storage.leases import BEATS_PER_LEASE, LeaseWatch
from service.storage.queue import Claim, JobQueue
from service.storage.tables import new_id

IDLE_SECONDS = 0.25
WATCH_SECONDS = 0.1
RETRY_SECONDS = 1.0
# An idle runner, on any machine, would have taken a job that has waited this long.
UNTAKEN = timedelta(seconds=4 * IDLE_SECONDS)

log = logging.getLogger("flirti.supervisor")


class Lane:
    """One runner, and the thread that looks after it."""

    def __init__(self, settings: Settings, database: Database, job_ended: Notifier) -> None:
        self._settings = settings
        self._queue = JobQueue(database)
        self._activity = Activity(database)
        self._job_ended = job_ended
        self._id = new_id("runner")
        self._lease = timedelta(seconds=settings.lease_seconds)
        self._beat_seconds = settings.lease_seconds / BEATS_PER_LEASE
        self._leases = LeaseWatch(database, self._lease)
        self._claim: Claim | None = None  # the job that the runner has
        self._reserved: Claim | None = None  # the job that waits for the runner to compile
        self._claimed_at = 0.0
        self._next_beat = 0.0
        self._dead = False  # from a runner's death until its successor has started
        self._woken = threading.Event()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, name="supervisor", daemon=True)

    @property
    def in_order(self) -> bool:
        """Whether the thread is alive, and no runner has died without a successor."""
        return self._thread.is_alive() and not self._dead

    @property
    def seconds_on_its_job(self) -> float:
        """How long the runner has had its job, or 0 if it has none."""
        return time.monotonic() - self._claimed_at if self._claim else 0.0

    def start(self) -> None:
        """Start the runner and the thread."""
        self._runner = RunnerProcess(self._settings)
        self._thread.start()

    def wake(self) -> None:
        """Look for a job now."""
        self._woken.set()

    def stop(self) -> None:
        """Ask the lane to end, and to return its job to the queue. `join` waits for that."""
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
                self._stopping.wait(min(RETRY_SECONDS, self._beat_seconds))
            except Exception:  # the job's lease runs out, and it is tried again
                log.exception("The supervisor failed")
                self._runner.stop()
                self._claim = None
                self._reserved = None
                self._stopping.wait(RETRY_SECONDS)
        self._runner.stop()
        with suppress(DatabaseDownError):  # then the leases run out
            if self._claim:
                self._queue.hand_back(self._claim)
            self._release_reserved()
            self._activity.sign_off(self._id)

    def _step(self) -> None:
        if not self._runner.alive:
            self._handle_death()
            return
        if self._runner.wait_until_free(WATCH_SECONDS):
            if self._claim:
                self._job_ended.notify()
            self._claim = None
            self._dead = False
        self._beat()
        if self._claim:
            self._watch(self._claim)
        elif self._runner.free:
            self._release_reserved()
            self._take_job()
        elif self._runner.is_compiling:
            self._reserve_job()

    def _beat(self) -> None:
        """Renew the job's lease and the runner's sign of life, and look at all leases, if that is due."""
        if (self._dead and not self._reserved) or time.monotonic() < self._next_beat:
            return
        held = self._claim or self._reserved
        if held:
            self._queue.renew(held, self._lease)
        if not self._dead:
            self._announce()
        self._leases.look()
        self._next_beat = time.monotonic() + self._beat_seconds

    def _reserve_job(self) -> None:
        """Claim a job that no other runner takes, so that its stage can say what it waits for.

        The runner is not given the job. So the wait does not count towards the job's time limit, and
        cancelling the job does not interrupt the compiler.
        """
        if self._reserved and self._queue.holds(self._reserved):
            return
        is_waiting = self._activity.workload().longest_wait > UNTAKEN
        self._reserved = self._next_claim() if is_waiting else None
        if self._reserved:
            self._queue.report(self._reserved, 0.0, COMPILING_STAGE)

    def _release_reserved(self) -> None:
        """Return the reserved job to its place in the queue, from where it starts afresh."""
        if self._reserved:
            self._queue.hand_back(self._reserved)
            self._reserved = None

    def _take_job(self) -> None:
        self._woken.clear()
        claim = self._next_claim()
        if claim is None:
            self._woken.wait(IDLE_SECONDS)
            return
        self._claimed_at = time.monotonic()
        self._claim = claim
        self._runner.give(claim)

    def _next_claim(self) -> Claim | None:
        return self._queue.claim(self._lease)

    def _announce(self) -> None:
        self._activity.beat(self._id, self._lease)

    def _watch(self, claim: Claim) -> None:
        """Fail the job if its time is up, and replace the runner if the job is no longer its own."""
        if self.seconds_on_its_job > self._settings.max_job_seconds:
            limit = f"{self._settings.max_job_seconds:g} s, the limit that FLIRTI_MAX_JOB_SECONDS sets"
            self._queue.fail(claim, f"The job ran for longer than {limit}.")
        # Without its claim, the job was either taken away, or the runner has ended it and is about to say so.
        if not self._queue.holds(claim) and not self._runner.wait_until_free(2 * WATCH_SECONDS):
            log.info(
                "The job was cancelled, ran out of time or was taken back", extra={"job_id": claim.job_id}
            )
            self._replace_runner()

    def _handle_death(self) -> None:
        self._dead = True
        self._runner.stop()
        if self._stopping.is_set():  # a signal has reached both of us
            return
        if self._claim:
            self._queue.crashed(self._claim)
        self._release_reserved()
        self._activity.sign_off(self._id)
        log.warning("The runner has died", extra={"job_id": self._claim and self._claim.job_id})
        if not self._runner.started:
            self._stopping.wait(RETRY_SECONDS)
        self._replace_runner()

    def _replace_runner(self) -> None:
        self._runner.stop()
        self._claim = None
        self._runner = RunnerProcess(self._settings)
