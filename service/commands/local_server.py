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
    """A server that is running."""

    url: str
    process: subprocess.Popen[bytes]
    log: Path


@contextmanager
def local_server(folder: Path, *options: str, **variables: str) -> Iterator[LocalServer]:
    """Run a server for the length of the block, with its data and its log in `folder`.

    `variables` replace the caller's FLIRTI_* settings.
    """
    log = folder / "server.log"
    command = [*FLIRTI, "serve", "--port=0", *options]
    with launched(command, log, {"FLIRTI_DATA_DIR": str(folder)} | variables) as process:
        url = announced(process, log, r"FLiRTI is at (\S+) ")[1]
        yield LocalServer(url, process, log)


@contextmanager
def launched(
    command: Sequence[str], log: Path, variables: Mapping[str, str]
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a command for the length of the block, with `variables` in place of the FLIRTI_* settings."""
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
    """Wait for `pattern` to appear in the process's log. Raise StartError if it does not."""
    deadline = time.monotonic() + SECONDS_TO_START
    while process.poll() is None and time.monotonic() < deadline:
        found = re.search(pattern, log.read_text())
        if found:
            return found
        time.sleep(0.02)
    raise StartError(f"The process did not start. {log.read_text()}")
