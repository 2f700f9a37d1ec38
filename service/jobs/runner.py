"""The runner: a process that owns the joblib pool, and fits one job at a time.

It reads claims from standard input, and answers each with a line on standard output. The end of its
input means that the supervisor is gone.
"""

import logging
import os
import signal
import sys
import threading
import time
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from queue import SimpleQueue

from joblib import Parallel, delayed, parallel_config
from sqlalchemy.exc import OperationalError

from flirti_engine.errors import FitError, InputError
from flirti_engine.fitting import fit
from flirti_engine.progress import Listener
from service.jobs import worker
from service.jobs.process import DONE
from service.requests import to_options
from service.storage.database import Database
from service.storage.datasets import DatasetStore
from service.storage.jobs import JobStore
from service.storage.queue import Claim, JobQueue

SECONDS_BETWEEN_REPORTS = 0.1
KEEP_WORKERS_SECONDS = 7 * 24 * 3600

log = logging.getLogger("flirti.runner")


def main(data_dir: Path, workers: int) -> None:
    claims: SimpleQueue[Claim] = SimpleQueue()
    threading.Thread(target=_read_claims, args=(claims,), daemon=True).start()
    database = Database(data_dir)
    worker.load_solver("lasso")  # before the pool starts, since numba's cache has no lock
    pool = {
        "initializer": worker.start,
        "initargs": (os.getpid(),),
        "idle_worker_timeout": KEEP_WORKERS_SECONDS,
    }
    with parallel_config("loky", n_jobs=workers, inner_max_num_threads=1, **pool):
        Parallel()(delayed(os.getpid)() for _ in range(workers))
        while True:
            _run(database, claims.get())
            sys.stdout.buffer.write(DONE)
            sys.stdout.flush()


def _read_claims(claims: SimpleQueue[Claim]) -> None:
    # Unbuffered, so that this thread holds no lock when the interpreter exits.
    with os.fdopen(0, "rb", buffering=0, closefd=False) as lines:
        for line in lines:
            job_id, attempt = line.decode().split()
            claims.put(Claim(job_id, int(attempt)))
    os.killpg(0, signal.SIGTERM)


def _run(database: Database, claim: Claim) -> None:
    queue = JobQueue(database)
    try:
        job = JobStore(database).describe(claim.job_id)
        dataset, validation = DatasetStore(database).load_pair(job.dataset_id, job.validation_dataset_id)
        options = to_options(job.options)
        worker.load_solver(options.method)  # here, or each worker would compile it
        queue.succeed(
            claim, fit(dataset, options, validation=validation, on_progress=_reporter(queue, claim))
        )
    except (InputError, FitError) as error:
        queue.fail(claim, str(error))
    except (BrokenProcessPool, MemoryError, OperationalError) as error:
        log.warning("Job %s was interrupted: %s", claim.job_id, error)
        queue.crashed(claim)
    except Exception as error:
        log.exception("Job %s failed", claim.job_id)
        queue.fail(claim, f"An internal error ({type(error).__name__}). The service's log has the details.")


def _reporter(queue: JobQueue, claim: Claim) -> Listener:
    last_time, last_stage = 0.0, ""

    def report(progress: float, stage: str) -> None:
        nonlocal last_time, last_stage
        if stage != last_stage or time.monotonic() - last_time > SECONDS_BETWEEN_REPORTS:
            last_time, last_stage = time.monotonic(), stage
            queue.report(claim, progress, stage)

    return report


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
