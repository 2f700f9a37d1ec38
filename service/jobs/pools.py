"""Where a runner's tasks go: to processes on this machine, or to a Dask cluster.

`local` and `cluster` make their pool the backend of all `joblib.Parallel` calls in this thread.
"""

import os
from collections.abc import Callable, Iterable
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass

from joblib import Parallel, delayed, parallel_config

from service.jobs import pool_process

KEEP_WORKERS_SECONDS = 7 * 24 * 3600


@dataclass(frozen=True)
class Pool:
    breakdowns: tuple[type[BaseException], ...]  # the errors that are its fault, and not a job's
    prepare: Callable[[], None] = lambda: None  # for each job


def local(workers: int) -> Pool:
    """Send tasks to `workers` processes on this machine."""
    parallel_config(
        "loky",
        n_jobs=workers,
        inner_max_num_threads=1,
        initializer=pool_process.start,
        initargs=(os.getpid(),),
        idle_worker_timeout=KEEP_WORKERS_SECONDS,
    )
    return Pool((BrokenProcessPool, MemoryError, OSError))


def start_compiling() -> Iterable[None]:
    """Start the local pool on the default fit's kernels, side by side. Iterate to wait for them."""
    tasks = map(delayed(pool_process.load_kernel), ("lasso", "sampler"))
    return Parallel(return_as="generator", batch_size=1)(tasks)  # type: ignore[no-any-return]


def cluster(address: str, patience: float, on_loss: Callable[[str], object]) -> Pool:
    """Send tasks to a Dask scheduler. `dask_backend.connect` describes the arguments."""
    from service.jobs import dask_backend  # an optional extra

    backend = dask_backend.connect(address, patience, on_loss)
    parallel_config(backend)
    return Pool((*dask_backend.BREAKDOWNS, MemoryError, OSError), backend.prepare)
