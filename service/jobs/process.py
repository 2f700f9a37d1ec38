"""The supervisor's handle on a runner and its pool, which form one process group."""

import os
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress

from service.settings import Settings
from service.storage.queue import Claim

DONE = b"\0"
SECONDS_TO_EXIT = 1.0
# loky's tracker would warn of each semaphore that it cleans up after a cancellation.
_QUIET = "-Wignore:resource_tracker"


class RunnerProcess:
    def __init__(self, settings: Settings) -> None:
        arguments = [str(settings.data_dir.resolve()), str(settings.workers)]
        self._process = subprocess.Popen(
            [sys.executable, "-P", _QUIET, "-m", "service.jobs.runner", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            start_new_session=True,
        )
        assert self._process.stdin is not None
        assert self._process.stdout is not None
        self._input, self._output = self._process.stdin, self._process.stdout

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, claim: Claim) -> None:
        with suppress(BrokenPipeError):  # `alive` tells of that
            self._input.write(f"{claim.job_id} {claim.attempt}\n".encode())

    def wait_until_done(self, seconds: float) -> bool:
        return DONE in (self._read(seconds) or b"")

    def stop(self) -> None:
        """End the whole group. loky's tracker ignores SIGTERM, and gets a moment to clean up."""
        self._signal(signal.SIGTERM)
        deadline = time.monotonic() + SECONDS_TO_EXIT
        # Every member has inherited the output pipe, so its end means that all have exited.
        while (left := deadline - time.monotonic()) > 0 and self._read(left) != b"":
            pass
        self._signal(signal.SIGKILL)
        self._process.wait()
        self._input.close()
        self._output.close()

    def _read(self, seconds: float) -> bytes | None:
        ready, _, _ = select.select([self._output], [], [], seconds)
        return self._output.read(4096) if ready else None

    def _signal(self, number: int) -> None:
        with suppress(ProcessLookupError, PermissionError):  # macOS refuses a group of zombies
            os.killpg(self._process.pid, number)
