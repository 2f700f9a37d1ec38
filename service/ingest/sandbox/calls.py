"""Calls a reader in the sandbox, and turns the death of its process into a refusal."""

import io
import os
import pickle
import signal
import socket
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import IO, TypeVar, cast

from flirti_engine.errors import InputError
from service.errors import TooLargeError, UnavailableError
from service.ingest.formats.unpacking import CHUNK, first_bytes
from service.ingest.sandbox.child import OUT_OF_MEMORY, Task
from service.ingest.sandbox.fork_server import ForkServer
from service.limits import Allowance, Limits

Result = TypeVar("Result")

_ADVICE = "It is damaged, or holds far more than its size suggests. If it is sound, send it as plain CSV"
_server: ForkServer | None = None


@contextmanager
def sandboxed() -> Iterator[None]:
    """Read in the sandbox during this block, which must begin before any thread does.

    Outside such a block, and on Windows, files are read in this process without limits of memory or time.
    """
    global _server
    if not hasattr(os, "fork"):
        yield
        return
    with closing(ForkServer()) as _server:
        try:
            yield
        finally:
            _server = None


def size_of(files: list[IO[bytes]]) -> int:
    return sum(file.seek(0, io.SEEK_END) for file in files)


def call(read: Callable[..., Result], files: list[IO[bytes]], limits: Limits, *arguments: object) -> Result:
    """Return `read(files, *arguments)`. The function, its arguments and its result must be picklable."""
    if _server is None:
        return read(files, *arguments)
    contents = [first_bytes(file, CHUNK) if size_of([file]) <= CHUNK else None for file in files]
    large = [file for file, content in zip(files, contents, strict=True) if content is None]
    for file in large:
        file.flush()
    task = Task(read, arguments, contents, limits.allowance(size_of(files)))
    outcome = _outcome(_server, task, [file.fileno() for file in large])
    if isinstance(outcome, Exception):
        raise outcome
    return cast(Result, outcome)


def _outcome(server: ForkServer, task: Task, descriptors: list[int]) -> object:
    channel, their_channel = socket.socketpair()
    status, their_status = socket.socketpair()
    with channel, status, channel.makefile("rb") as replies:
        with their_channel, their_status:
            server.fork(their_channel.fileno(), their_status.fileno(), descriptors)
        try:
            channel.sendall(pickle.dumps(task, protocol=5))
            return pickle.load(replies)  # it arrives in pieces, between which other threads run
        except (EOFError, ConnectionError, pickle.UnpicklingError):
            return _refusal(int(status.recv(16) or -signal.SIGTERM), task.allowance)


def _refusal(status: int, allowance: Allowance) -> Exception:
    """Return the error for a child that has ended with this status, and without an outcome."""
    if status == -signal.SIGPROF:
        return TooLargeError(
            f"The upload was not read in the {allowance.seconds:,.3g} s that FLIRTI_MAX_READ_SECONDS allows "
            f"for its size. {_ADVICE}"
        )
    if status in (OUT_OF_MEMORY, -signal.SIGABRT):  # a library in Rust aborts when it gets no memory
        return TooLargeError(
            f"The upload cannot be read in the {allowance.memory / 1e6:,.0f} MB of memory that "
            f"FLIRTI_MAX_READ_BYTES allows for its size. {_ADVICE}"
        )
    if status in (-signal.SIGKILL, -signal.SIGTERM, -signal.SIGALRM):
        return UnavailableError("The reading was stopped, perhaps because the machine is short of memory")
    return InputError("The file is damaged in a way that crashes its reader. Save it again, or as CSV")
