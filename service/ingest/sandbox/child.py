"""Runs one reading in a forked process, and sends back its result or its refusal."""

import io
import os
import pickle
import signal
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from flirti_engine.errors import InputError
from service.errors import TooLargeError, UnreadableError
from service.limits import Allowance

OUT_OF_MEMORY = 3  # an exit status
# The limit is on processor time, so that a busy machine refuses nothing. The clock only ends a deadlock.
CLOCK_FACTOR = 60


@dataclass(frozen=True)
class Task:
    """A call of `read`, whose first argument is the list of the open files."""

    read: Callable[..., object]
    arguments: tuple[object, ...]
    contents: list[bytes | None]  # of each file; None for a large one, which comes as a descriptor
    allowance: Allowance


def run(channel: IO[bytes], descriptors: list[int]) -> int:
    """Take a task from `channel`, write its outcome there, and return the exit status."""
    task: Task = pickle.load(channel)
    large = (os.fdopen(each, "rb") for each in descriptors)
    files = [next(large) if content is None else io.BytesIO(content) for content in task.contents]
    _limit(task.allowance)
    try:
        pickle.dump(_outcome(task, files), channel, protocol=5)
    except MemoryError:
        return OUT_OF_MEMORY
    channel.flush()
    return 0


def _outcome(task: Task, files: list[Any]) -> object:
    """Return the result, or else the error to raise, reduced to its kind and its message."""
    try:
        return task.read(files, *task.arguments)
    except MemoryError:
        raise
    except Exception as error:
        for kind in (InputError, TooLargeError, UnreadableError):
            if isinstance(error, kind):
                return kind(str(error))
        if isinstance(error, OSError) and error.errno:
            return OSError(error.errno, error.strerror)
        return RuntimeError(f"A reader has failed.\n{traceback.format_exc()}")


def _limit(allowance: Allowance) -> None:
    """Have the system end this process when its time is up, and on Linux deny it more memory."""
    import resource  # Windows lacks it

    for timer, number, seconds in (
        (signal.ITIMER_PROF, signal.SIGPROF, allowance.seconds),
        (signal.ITIMER_REAL, signal.SIGALRM, CLOCK_FACTOR * allowance.seconds),
    ):
        signal.signal(number, signal.SIG_DFL)
        signal.setitimer(timer, seconds)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError, ValueError):  # there is no /proc, or a lower limit holds already
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + allowance.memory,) * 2)
    with suppress(OSError):  # if the machine runs out of memory first, this process is the one to go
        Path("/proc/self/oom_score_adj").write_text("1000")
