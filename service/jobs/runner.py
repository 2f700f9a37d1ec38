"""The runner: a process that owns the joblib pool, and fits one job at a time.

It reads its settings and then claims from standard input, and writes a byte whenever it is free. The end
of its input means that the supervisor is gone. If its pool breaks, it exits, and the job is tried again.
"""

import logging
import os
import signal
import sys
import threading
from collections.abc import Iterable
from pathlib import Path
from queue import SimpleQueue
from typing import NoReturn

from service import logs
from service.jobs import pools
from service.jobs.process import COMPILING, FREE, RunnerSettings
from service.loading import loading

NICENESS = 10  # which the pool inherits, so that requests come before fits

log = logging.getLogger("flirti.runner")


def main() -> None:
    """Start the pool, load the kernels, and fit each job that the supervisor sends."""
    os.nice(NICENESS)
    logs.set_up()
    lines: SimpleQueue[str] = SimpleQueue()
    threading.Thread(target=_read_input, args=(lines,), daemon=True).start()
    settings = RunnerSettings.model_validate_json(lines.get())
    pool, compiling = _start_pool(settings)
    with loading():  # only now, so that the pool starts meanwhile
        from service.jobs import attempt, kernels
        from service.limits import Limits
        from service.storage.database import Database
        from service.storage.queue import Claim
    _tell_supervisor(COMPILING)
    try:
        list(compiling)
    except pool.breakdowns as error:
        _give_up(f"The pool cannot start: {error}")
    kernels.load_all_for("lasso")
    limits = Limits.model_validate(settings.limits)
    database = Database(settings.database_url or Path(settings.data_dir))
    while True:
        _tell_supervisor(FREE)
        job_id, number = lines.get().split()
        try:
            attempt.run(database, Claim(job_id, int(number)), pool, limits)
        except pool.breakdowns as error:
            _give_up(f"Job {job_id} was interrupted: {type(error).__name__}: {error}")


def _tell_supervisor(news: bytes) -> None:
    sys.stdout.buffer.write(news)
    sys.stdout.flush()


def _start_pool(settings: RunnerSettings) -> tuple[pools.Pool, Iterable[None]]:
    """Return the pool, and the tasks that compile the kernels in it."""
    try:
        if settings.dask_address:
            return pools.cluster(settings.dask_address, 2 * settings.lease_seconds, _give_up), ()
        return pools.local(settings.workers), pools.start_compiling()
    except OSError as error:
        _give_up(f"The pool cannot start: {error}")


def _give_up(reason: str) -> NoReturn:
    log.warning(reason)
    os._exit(1)  # a broken pool could hang an orderly exit


def _read_input(lines: SimpleQueue[str]) -> None:
    """Pass on the supervisor's lines, and end this process group when there are no more."""
    # Unbuffered, so that this thread holds no lock when the interpreter exits.
    with os.fdopen(0, "rb", buffering=0, closefd=False) as source:
        for line in source:
            lines.put(line.decode())
    os.killpg(0, signal.SIGTERM)


if __name__ == "__main__":
    main()
