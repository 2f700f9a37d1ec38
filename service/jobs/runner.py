"""The runner: a process that owns the joblib pool, and fits one job at a time.

It reads its settings and then claims from standard input, and writes a byte whenever it is free. The end
of its input means that the supervisor is gone. If its pool breaks, it exits, and the job is tried again.
"""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import NoReturn, TypeVar

from flirti_engine.errors import FitError, InputError
from flirti_engine.fitting import fit
from flirti_engine.parallel.progress import Listener
from service import logs
from service.errors import DatabaseDownError, NotFoundError
from service.jobs import pool_process, pools
from service.jobs.process import FREE, RunnerSettings
from service.messages.options import to_options
from service.storage.database import Database
from service.storage.datasets import DatasetStore
from service.storage.jobs import JobStore
from service.storage.queue import Claim, JobQueue

SECONDS_BETWEEN_REPORTS = 0.1
RETRY_SECONDS = 1.0
NICENESS = 10  # which the pool inherits, so that requests come before fits

Result = TypeVar("Result")
log = logging.getLogger("flirti.runner")


def main() -> None:
    os.nice(NICENESS)
    logs.set_up()
    lines: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_read_input, args=(lines,), daemon=True).start()
    settings = RunnerSettings.model_validate_json(lines.get())
    database = Database(settings.database_url or Path(settings.data_dir))
    pool_process.load_solver("lasso")  # before the pool starts, since numba's cache has no lock
    try:
        breakdowns = (
            pools.cluster(settings.dask_address, _give_up)
            if settings.dask_address
            else pools.local(settings.workers)
        )
    except OSError as error:
        _give_up(f"The pool cannot start: {error}")
    while True:
        sys.stdout.buffer.write(FREE)
        sys.stdout.flush()
        job_id, attempt = lines.get().split()
        try:
            _run(database, Claim(job_id, int(attempt)), breakdowns, settings.max_grid_size)
        except breakdowns as error:
            _give_up(f"Job {job_id} was interrupted: {type(error).__name__}: {error}")


def _give_up(reason: str) -> NoReturn:
    log.warning(reason)
    os._exit(1)  # a broken pool could hang an orderly exit


def _read_input(lines: SimpleQueue[str]) -> None:
    # Unbuffered, so that this thread holds no lock when the interpreter exits.
    with os.fdopen(0, "rb", buffering=0, closefd=False) as source:
        for line in source:
            lines.put(line.decode())
    os.killpg(0, signal.SIGTERM)


def _run(database: Database, claim: Claim, breakdowns: pools.Breakdowns, max_cells: int) -> None:
    queue, about = JobQueue(database), {"job_id": claim.job_id}
    log.info("The job has started", extra=about)
    try:
        job = _patiently(JobStore(database).describe, claim.job_id)
        dataset, validation = _patiently(
            DatasetStore(database).load_pair, job.dataset_id, job.validation_dataset_id
        )
        options = to_options(job.options)
        pool_process.load_solver(options.method)  # here, or each worker would compile it
        model = fit(
            dataset, options, validation=validation, on_progress=_reporter(queue, claim), max_cells=max_cells
        )
        _patiently(queue.succeed, claim, model)
        log.info("The job's fit is done", extra=about)
    except (InputError, FitError, NotFoundError) as error:
        log.info("The job has failed: %s", error, extra=about)
        _patiently(queue.fail, claim, str(error))
    except breakdowns:
        raise
    except Exception as error:
        log.exception("The job has failed", extra=about)
        cause = f"An internal error ({type(error).__name__}). The service's log has the details."
        _patiently(queue.fail, claim, cause)


def _patiently(step: Callable[..., Result], *arguments: object) -> Result:
    """An outage of the database is not the job's fault."""
    while True:
        try:
            return step(*arguments)
        except DatabaseDownError as error:
            log.error(error.cause)
            time.sleep(RETRY_SECONDS)


def _reporter(queue: JobQueue, claim: Claim) -> Listener:
    due, last_stage = 0.0, ""

    def report(progress: float, stage: str) -> None:
        nonlocal due, last_stage
        if stage != last_stage or time.monotonic() > due:
            due, last_stage = time.monotonic() + 10 * RETRY_SECONDS, stage
            with suppress(DatabaseDownError):
                queue.report(claim, progress, stage)
                due = time.monotonic() + SECONDS_BETWEEN_REPORTS

    return report


if __name__ == "__main__":
    main()
