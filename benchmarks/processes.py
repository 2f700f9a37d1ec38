"""Real processes on loopback, for tests and benchmarks: workers, and a Dask cluster."""

import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import psutil

from service.commands.local_server import FLIRTI, announced, launched

Found = TypeVar("Found")
Process = subprocess.Popen[bytes]

DASK = (sys.executable, "-m", "dask")
_NO_DASHBOARD = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")


def until(condition: Callable[[], Found | None], seconds: float = 60) -> Found:
    start = time.monotonic()
    while not (found := condition()):
        waited = time.monotonic() - start
        assert waited < seconds, "waited in vain"
        time.sleep(min(0.02 + waited / 10, 0.15))  # eager polling would take the cores from what is awaited
    return found


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def living(processes: Iterable[psutil.Process]) -> list[psutil.Process]:
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


def descendants(process: Process, word: str | None = None) -> list[psutil.Process]:
    """Those with `word` on their command line: `service.jobs.runner`, or `--process-name` for the pool."""
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if word is None or word in child.cmdline():
                found.append(child)
    return found


@contextmanager
def local_worker(log: Path, workers: int, **variables: str) -> Iterator[Process]:
    with launched([*FLIRTI, "worker", f"--workers={workers}"], log, variables) as process:
        announced(process, log, "taking jobs")
        yield process


@dataclass(frozen=True)
class DaskCluster:
    address: str
    scheduler: Process
    workers: list[Process]


@contextmanager
def dask_cluster(folder: Path, workers: int) -> Iterator[DaskCluster]:
    """Each worker is one process with one thread, and nothing restarts it."""
    port = free_port()
    address, variables = f"tcp://127.0.0.1:{port}", {"DASK_TEMPORARY_DIRECTORY": str(folder)}
    worker = [*DASK, "worker", address, "--nthreads=1", "--no-nanny", *_NO_DASHBOARD]
    commands = [[*DASK, "scheduler", f"--port={port}", *_NO_DASHBOARD], *[worker] * workers]
    logs = [folder / f"dask-{index}.log" for index in range(len(commands))]
    with ExitStack() as stack:
        started = [
            stack.enter_context(launched(*each, variables)) for each in zip(commands, logs, strict=True)
        ]
        for process, log in zip(started, logs, strict=True):
            stack.callback(process.kill)
            announced(process, log, "Scheduler at|Registered to")
        yield DaskCluster(address, started[0], started[1:])
