"""One attempt at a job: load its data, fit, and store the model or the cause of the failure."""

import logging
import time
from collections.abc import Callable
from typing import TypeVar

from flirti_engine.errors import FitError, InputError
from flirti_engine.fitting import fit
from flirti_engine.parallel.progress import Listener
from flirti_engine.problem.study import make_study
from service.errors import ConflictError, DatabaseDownError, NotFoundError
from service.jobs import kernels, pools
from service.jobs.process import COMPILING_STAGE
from service.limits import Limits
from service.messages.options import to_options
from service.storage.database import Database
from service.storage.datasets import DatasetStore
from service.storage.jobs import JobStore
from service.storage.queue import Claim, JobQueue

SECONDS_BETWEEN_REPORTS = 0.1
SECONDS_AFTER_FAILED_REPORT = 10.0
RETRY_SECONDS = 1.0

Result = TypeVar("Result")
log = logging.getLogger("flirti.runner")


def run(database: Database, claim: Claim, pool: pools.Pool, limits: Limits) -> None:
    """Fit the claimed job and store its outcome. Raise only the pool's breakdowns."""
    queue = JobQueue(database)
    about = {"job_id": claim.job_id}
    log.info("The job has started", extra=about)
    try:
        workspace = _outlasting_outages(queue.workspace_of, claim)
        job = _outlasting_outages(JobStore(workspace).describe, claim.job_id)
        dataset, validation = _outlasting_outages(
            DatasetStore(workspace).load_pair, job.dataset_id, job.validation_dataset_id
        )
        pool.prepare()
        options = to_options(job.options)
        report = _reporter(queue, claim)
        if not kernels.are_loaded_for(options.method):
            report(0.0, COMPILING_STAGE)
            kernels.load_all_for(options.method)  # here, or each worker would compile it
            report(0.0, "starting")
        max_cells = limits.most_cells(dataset, make_study(dataset, options, validation), options)
        model = fit(dataset, options, validation=validation, on_progress=report, max_cells=max_cells)
        _outlasting_outages(queue.succeed, claim, model)
        log.info("The job's fit is done", extra=about)
    except (InputError, FitError, NotFoundError, ConflictError) as error:
        log.info("The job has failed: %s", error, extra=about)
        _outlasting_outages(queue.fail, claim, str(error))
    except pool.breakdowns:
        raise
    except Exception as error:
        log.exception("The job has failed", extra=about)
        cause = f"An internal error ({type(error).__name__}). The service's log has the details."
        _outlasting_outages(queue.fail, claim, cause)


def _outlasting_outages(step: Callable[..., Result], *arguments: object) -> Result:
    """Call `step` until the database answers, since an outage is not the job's fault."""
    while True:
        try:
            return step(*arguments)
        except DatabaseDownError as error:
            log.error(error.cause)
            time.sleep(RETRY_SECONDS)


def _reporter(queue: JobQueue, claim: Claim) -> Listener:
    """Return a listener that stores each new stage, and the progress at intervals."""
    due = 0.0
    last_stage = ""

    def report(progress: float, stage: str) -> None:
        nonlocal due, last_stage
        if stage != last_stage or time.monotonic() > due:
            last_stage = stage
            try:
                queue.report(claim, progress, stage)
                due = time.monotonic() + SECONDS_BETWEEN_REPORTS
            except DatabaseDownError:
                due = time.monotonic() + SECONDS_AFTER_FAILED_REPORT

    return report
