"""One attempt at a job: load its data, fit, and store the model or the cause of the failure."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from flirti_engine.errors import FitError, InputError
from flirti_engine.fitting import fit
from flirti_engine.parallel.progress import Listener
from service.errors import DatabaseDownError, NotFoundError
from service.jobs import kernels, pools
from service.messages.options import to_options
from service.storage.database import Database
from service.storage.datasets import DatasetStore
from service.storage.jobs import JobStore
from service.storage.queue import Claim, JobQueue

SECONDS_BETWEEN_REPORTS = 0.1
RETRY_SECONDS = 1.0

Result = TypeVar("Result")
log = logging.getLogger("flirti.runner")


def run(database: Database, claim: Claim, breakdowns: pools.Breakdowns, max_cells: int) -> None:
    queue, about = JobQueue(database), {"job_id": claim.job_id}
    log.info("The job has started", extra=about)
    try:
        job = _patiently(JobStore(database).describe, claim.job_id)
        dataset, validation = _patiently(
            DatasetStore(database).load_pair, job.dataset_id, job.validation_dataset_id
        )
        options = to_options(job.options)
        kernels.load_all_for(options.method)  # here, or each worker would compile it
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
