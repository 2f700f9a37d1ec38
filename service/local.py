"""Starts `flirti serve` as a child process, on a free loopback port."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from service.errors import StartError

SECONDS_TO_START = 60


@dataclass(frozen=True)
class LocalServer:
    url: str
    process: subprocess.Popen[bytes]
    log: Path


@contextmanager
def local_server(folder: Path, *options: str, **variables: str) -> Iterator[LocalServer]:
    """The data and the log go into `folder`. `variables` replace the caller's FLIRTI_* settings."""
    log = folder / "server.log"
    command = [sys.executable, "-P", "-m", "service", "serve", "--port=0", f"--data-dir={folder}", *options]
    environment = {name: value for name, value in os.environ.items() if not name.startswith("FLIRTI_")}
    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdout=output, stderr=output, env=environment | variables) as process,
    ):
        try:
            yield LocalServer(_announced_url(process, log), process, log)
        finally:
            process.terminate()


def _announced_url(process: subprocess.Popen[bytes], log: Path) -> str:
    deadline = time.monotonic() + SECONDS_TO_START
    while process.poll() is None and time.monotonic() < deadline:
        if found := re.search(r"FLiRTI is at (\S+) ", log.read_text()):
            return found[1]
        time.sleep(0.02)
    raise StartError(f"The server did not start. {log.read_text()}")
