"""joblib's Dask backend, made to report what it would hang on."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from typing import Any

from distributed import Client, KilledWorker, WorkerPlugin
from joblib._dask import DaskDistributedBackend
from threadpoolctl import threadpool_limits

BREAKDOWNS = (KilledWorker, CancelledError)
SECONDS_TO_CONNECT = 10


class _Backend(DaskDistributedBackend):  # type: ignore[misc]
    def effective_n_jobs(self, n_jobs: int) -> int:
        # With one thread in the cluster, joblib would do the work here. With none, tasks wait for one.
        return max(int(super().effective_n_jobs(n_jobs)), 2)

    def submit(self, func: Any, callback: Callable[[object], None]) -> Future[Any]:
        def pass_on_error(done: Future[Any]) -> None:
            error = done.exception()
            if error:  # such as a task that has killed several workers
                callback(error)

        future: Future[Any] = super().submit(func, callback)
        future.add_done_callback(pass_on_error)
        return future


class _OneThread(WorkerPlugin):  # type: ignore[misc]
    """Limits linear algebra to one thread, since more would round differently from the local pool."""

    name = "flirti-one-thread"

    def setup(self, worker: object) -> None:
        import scipy.linalg  # noqa: F401  (only libraries that are loaded can be limited)

        threadpool_limits(1)


def connect(address: str, on_loss: Callable[[str], object]) -> _Backend:
    """Return a backend for the scheduler, or raise OSError if none answers.

    `on_loss` is called, from another thread, if the connection ends.
    """
    client = Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    client.register_plugin(_OneThread())

    def watch() -> None:
        while client.status == "running":
            time.sleep(0.2)
        on_loss("The connection to the Dask scheduler is lost")

    threading.Thread(target=watch, daemon=True).start()
    return _Backend(client=client, wait_for_workers_timeout=0)
