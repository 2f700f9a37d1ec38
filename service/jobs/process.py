"""The supervisor's handle on a runner and its pool, which form one process group."""

import os
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING

from pydantic import BaseModel

if TYPE_CHECKING:  # the runner imports this before it starts its pool
    from service.settings import Settings
    from service.storage.queue import Claim

# What a runner writes: that it has begun to compile or load the kernels, and that it can take a job.
COMPILING = b"\1"
FREE = b"\0"
# The stage of a job that waits for the kernels.
COMPILING_STAGE = "compiling"
# Loading the kernels from the cache takes less time than this, so a longer wait is for the compiler.
SECONDS_TO_LOAD = 3.0
SECONDS_TO_EXIT = 1.0
# loky's tracker would warn of each semaphore that it cleans up after a cancellation.
_QUIET = "-Wignore:resource_tracker"


class RunnerSettings(BaseModel):
    """The first line of a runner's input. On its command line, anyone could read the password."""

    data_dir: str
    database_url: str | None
    workers: int
    limits: dict[str, float | None]  # those that bound a refined grid, by their names in `Limits`
    dask_address: str | None
    lease_seconds: float


class RunnerProcess:
    """A runner that starts at once, and the pipes to and from it."""

    def __init__(self, settings: "Settings") -> None:
        self.started = False
        self.free = False
        self._compiling_since: float | None = None
        self._process = subprocess.Popen(
            [sys.executable, "-P", _QUIET, "-m", "service.jobs.runner"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            process_group=0,
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._input, self._output = self._process.stdin, self._process.stdout
        own = RunnerSettings(
            data_dir=str(settings.data_dir),
            database_url=settings.database if isinstance(settings.database, str) else None,
            workers=settings.workers,
            limits={
                "max_grid_size": settings.max_grid_size,
                "max_work": settings.max_work,
                "max_job_bytes": settings.room_for_a_job,
            },
            dask_address=settings.dask_address,
            lease_seconds=settings.lease_seconds,
        )
        self._send(own.model_dump_json())

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    @property
    def is_compiling(self) -> bool:
        """Whether the runner has yet to start because it is compiling the kernels."""
        if self.started or self._compiling_since is None:
            return False
        return time.monotonic() - self._compiling_since > SECONDS_TO_LOAD

    def give(self, claim: "Claim") -> None:
        """Tell the runner to fit the claimed job."""
        self.free = False
        self._send(f"{claim.job_id} {claim.attempt}")

    def wait_until_free(self, seconds: float) -> bool:
        """Wait up to `seconds` for news, and return whether the runner can take a job."""
        if self.free:
            return True
        news = self._read(seconds) or b""
        if COMPILING in news:
            self._compiling_since = time.monotonic()
        if FREE in news:
            self.started = True
            self.free = True
        return self.free

    def stop(self) -> None:
        """End the whole group. loky's tracker ignores SIGTERM, and gets a moment to clean up."""
        if self._input.closed:
            return
        self._signal(signal.SIGTERM)
        deadline = time.monotonic() + SECONDS_TO_EXIT
        # Every member has inherited the output pipe, so its end means that all have exited.
        while (left := deadline - time.monotonic()) > 0 and self._read(left) != b"":
            pass
        self._signal(signal.SIGKILL)
        self._process.wait()
        self._input.close()
        self._output.close()

    def _send(self, line: str) -> None:
        with suppress(BrokenPipeError):  # `alive` tells of that
            self._input.write(f"{line}\n".encode())

    def _read(self, seconds: float) -> bytes | None:
        """Return the runner's output: None if there is none in time, and no bytes at its end."""
        ready, _, _ = select.select([self._output], [], [], seconds)
        return self._output.read(4096) if ready else None

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):  # macOS refuses a group of zombies
            os.killpg(self._process.pid, number)
