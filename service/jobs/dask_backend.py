"""joblib's Dask backend, made to report what it would hang on."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin
from joblib._dask import DaskDistributedBackend
from threadpoolctl import threadpool_limits

from flirti_engine.errors import FitError

BREAKDOWNS = (KilledWorker, CancelledError)
SECONDS_TO_CONNECT = 10
WATCH_SECONDS = 0.5


class Backend(DaskDistributedBackend):  # type: ignore[misc]
    def __init__(self, client: Client) -> None:
        super().__init__(client=client, wait_for_workers_timeout=0)
        self._awaited: dict[Future[Any], Callable[[object], None]] = {}  # each task's callback

    def effective_n_jobs(self, n_jobs: int) -> int:
        # With one thread in the cluster, joblib would do the work here. With none, tasks wait for one.
        return max(int(super().effective_n_jobs(n_jobs)), 2)

    def submit(self, func: Any, callback: Callable[[object], None]) -> Future[Any]:
        def pass_on_error(done: Future[Any]) -> None:
            self._awaited.pop(done, None)
            error = done.exception()
            if error:  # such as a task that has killed several workers
                callback(error)

        future: Future[Any] = super().submit(func, callback)
        self._awaited[future] = callback
        future.add_done_callback(pass_on_error)
        return future

    def abort_everything(self, ensure_ready: bool = True) -> None:
        self._awaited.clear()
        super().abort_everything(ensure_ready)

    def prepare(self) -> None:
        """Make the cluster ready for a job, or raise FitError if a part of it cannot import the engine."""

        def missing_module() -> str | None:  # a nested function is sent whole, so it runs without FLiRTI
            try:
                import flirti_engine  # noqa: F401
            except ImportError as error:
                return error.name or "flirti_engine"
            return None

        lacks = [("The Dask scheduler", self.client.run_on_scheduler(missing_module))]
        lacks += [("A Dask worker", module) for module in self.client.run(missing_module).values()]
        for part, module in lacks:
            if module:
                raise FitError(
                    f"{part} cannot import {module}. "
                    "Install the same version of FLiRTI for the scheduler and for every worker."
                )
        self.client.register_plugin(_OneThread())

    def watch(self, patience: float) -> None:
        """Return when the connection ends. Until then, fail each fit that paused workers hold up for long."""
        last_free = time.monotonic()
        while self.client.status == "running":
            time.sleep(WATCH_SECONDS)
            if time.monotonic() - last_free < patience / 4:  # the scheduler logs each question
                continue
            if not (self._awaited and self._is_held_up()):
                last_free = time.monotonic()
            elif time.monotonic() - last_free > patience:
                error = FitError(
                    "A Dask worker is at its memory limit, and has paused this job. "
                    "Restart the worker with a higher --memory-limit."
                )
                for callback in self._awaited.copy().values():
                    callback(error)
                last_free = time.monotonic()

    def _is_held_up(self) -> bool:
        def is_held_up(dask_scheduler: Any) -> bool:
            workers = dask_scheduler.workers.values()
            paused = [worker for worker in workers if worker.status.name == "paused"]
            return 0 < len(paused) == len(workers) or any(worker.processing for worker in paused)

        with suppress(Exception):  # a lost connection raises many kinds, and `watch` sees it for itself
            return bool(self.client.run_on_scheduler(is_held_up))
        return False


class _OneThread(WorkerPlugin):  # type: ignore[misc]
    """Limits linear algebra to one thread, since more would round differently from the local pool."""

    name = "flirti-one-thread"

    def setup(self, worker: object) -> None:
        import scipy.linalg  # noqa: F401  (only libraries that are loaded can be limited)

        threadpool_limits(1)


def connect(address: str, patience: float, on_loss: Callable[[str], object]) -> Backend:
    """Return a backend for the scheduler, or raise OSError if none answers.

    A worker may pause a fit for `patience` seconds. `on_loss` is called, from another thread, if the
    connection ends.
    """
    backend = Backend(Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False))

    def watch() -> None:
        backend.watch(patience)
        on_loss("The connection to the Dask scheduler is lost")

    threading.Thread(target=watch, daemon=True).start()
    return backend
