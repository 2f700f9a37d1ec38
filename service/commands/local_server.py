"""Starts `flirti serve` as a child process, on a free loopback port."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from service.errors import StartError

SECONDS_TO_START = 60
FLIRTI = (sys.executable, "-P", "-m", "service")


@dataclass(frozen=True)
class LocalServer:
    url: str
    process: subprocess.Popen[bytes]
    log: Path


@contextmanager
def local_server(folder: Path, *options: str, **variables: str) -> Iterator[LocalServer]:
    """The data and the log go into `folder`. `variables` replace the caller's FLIRTI_* settings."""
    log = folder / "server.log"
    with launched(
        [*FLIRTI, "serve", "--port=0", *options], log, {"FLIRTI_DATA_DIR": str(folder)} | variables
    ) as process:
        yield LocalServer(announced(process, log, r"FLiRTI is at (\S+) ")[1], process, log)


@contextmanager
def launched(
    command: Sequence[str], log: Path, variables: Mapping[str, str]
) -> Iterator[subprocess.Popen[bytes]]:
    environment = {name: value for name, value in os.environ.items() if not name.startswith("FLIRTI_")}
    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdout=output, stderr=output, env={**environment, **variables}) as process,
    ):
        try:
            yield process
        finally:
            process.terminate()


def announced(process: subprocess.Popen[bytes], log: Path, pattern: str) -> re.Match[str]:
    deadline = time.monotonic() + SECONDS_TO_START
    while process.poll() is None and time.monotonic() < deadline:
        if found := re.search(pattern, log.read_text()):
            return found
        time.sleep(0.02)
    raise StartError(f"The process did not start. {log.read_text()}")
