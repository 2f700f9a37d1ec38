"""Claims jobs for a runner, keeps their leases, and ends the runner when its job is cancelled."""

import logging
import threading
import time

from service.jobs.process import RunnerProcess
from service.settings import Settings
from service.storage.queue import LEASE, Claim, JobQueue

IDLE_SECONDS = 0.5
WATCH_SECONDS = 0.1

log = logging.getLogger("flirti.supervisor")


class Supervisor:
    def __init__(self, settings: Settings, queue: JobQueue) -> None:
        self._settings, self._queue = settings, queue
        self._runner: RunnerProcess | None = None
        self._woken, self._stopping = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._work, name="supervisor", daemon=True)

    @property
    def in_order(self) -> bool:
        return self._settings.workers == 0 or self._thread.is_alive()

    def start(self) -> None:
        if self._settings.workers:
            self._runner = RunnerProcess(self._settings)
            self._thread.start()

    def wake(self) -> None:
        """Look for a job now."""
        self._woken.set()

    def stop(self) -> None:
        """The running job goes back to the queue."""
        self._stopping.set()
        self.wake()
        if self._thread.is_alive():
            self._thread.join()

    def _work(self) -> None:
        while not self._stopping.is_set():
            self._woken.clear()
            try:
                if claim := self._queue.claim():
                    self._see_through(claim)
                    continue
            except Exception:  # the job's lease runs out, and it is tried again
                log.exception("Could not run a job")
                self._stop_runner()
            self._woken.wait(IDLE_SECONDS)
        self._stop_runner()

    def _see_through(self, claim: Claim) -> None:
        if self._runner is None or not self._runner.alive:
            self._stop_runner()
            self._runner = RunnerProcess(self._settings)
        runner, renewed = self._runner, time.monotonic()
        runner.send(claim)
        while not runner.wait_until_done(WATCH_SECONDS):
            if not self._queue.holds(claim):
                # Either the job was cancelled, or the runner has ended it and is about to say so.
                if not runner.wait_until_done(WATCH_SECONDS):
                    self._stop_runner()
                return
            if self._stopping.is_set() or not runner.alive:
                release = self._queue.hand_back if self._stopping.is_set() else self._queue.crashed
                self._stop_runner()
                release(claim)
                return
            if time.monotonic() - renewed > LEASE.total_seconds() / 5:
                self._queue.renew(claim)
                renewed = time.monotonic()

    def _stop_runner(self) -> None:
        if self._runner is not None:
            self._runner.stop()
            self._runner = None
