"""Where a runner's tasks go: to processes on this machine, or to a Dask cluster.

`local` and `cluster` make their pool the backend of all `joblib.Parallel` calls in this thread, and return
the errors that are the fault of the pool and not of a job.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures.process import BrokenProcessPool

from joblib import Parallel, delayed, parallel_config

from service.jobs import pool_process

KEEP_WORKERS_SECONDS = 7 * 24 * 3600

Breakdowns = tuple[type[BaseException], ...]


def local(workers: int) -> Breakdowns:
    """Send tasks to `workers` processes on this machine."""
    parallel_config(
        "loky",
        n_jobs=workers,
        inner_max_num_threads=1,
        initializer=pool_process.start,
        initargs=(os.getpid(),),
        idle_worker_timeout=KEEP_WORKERS_SECONDS,
    )
    return BrokenProcessPool, MemoryError, OSError


def start_compiling() -> Iterable[None]:
    """Start the local pool on the default fit's kernels, side by side. Iterate to wait for them."""
    tasks = map(delayed(pool_process.load_kernel), ("lasso", "sampler"))
    return Parallel(return_as="generator", batch_size=1)(tasks)  # type: ignore[no-any-return]


def cluster(address: str, on_loss: Callable[[str], object]) -> Breakdowns:
    """Send tasks to a Dask scheduler. `on_loss` is called if the connection ends."""
    from service.jobs import dask_backend  # an optional extra

    parallel_config(dask_backend.connect(address, on_loss))
    return *dask_backend.BREAKDOWNS, MemoryError, OSError
