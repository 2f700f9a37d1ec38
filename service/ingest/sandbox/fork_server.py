"""A process with the readers loaded, which forks a child for each reading.

The API cannot safely fork once it has threads, and a new interpreter would take a second each time.
The fork server of multiprocessing would load everything anew, and its children outlive a killed parent.
"""

import gc
import os
import signal
import socket
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from threadpoolctl import threadpool_limits

from service.ingest.sandbox import child

MOST_DESCRIPTORS = 4  # the channel, the pipe for the exit status, and two files
POLL_SECONDS = 0.05
_AFRESH = f"import service.ingest.uploads, {__name__} as server; server.serve()"


class ForkServer:
    """The owner's side of the server. Make it before starting any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._start(as_copy=sys.platform == "linux")  # the libraries of macOS do not survive in a copy

    def fork(self, channel: int, status: int, files: list[int]) -> None:
        """Have a child serve the socket `channel`. Its exit status will be written to the pipe `status`."""
        with self._lock:
            try:
                socket.send_fds(self._control, [b"."], [channel, status, *files])
            except ConnectionError:  # someone has killed the server
                self.close()
                self._start(as_copy=False)
                socket.send_fds(self._control, [b"."], [channel, status, *files])

    def close(self) -> None:
        """End the server and its children."""
        self._control.close()
        os.waitpid(self._pid, 0)

    def _start(self, as_copy: bool) -> None:
        self._control, theirs = socket.socketpair()
        with theirs:
            if as_copy:
                self._pid = os.fork()
                if not self._pid:
                    os.dup2(theirs.fileno(), 0)
                    serve()
            else:
                command = [sys.executable, "-P", "-c", _AFRESH]
                as_input = (os.POSIX_SPAWN_DUP2, theirs.fileno(), 0)
                self._pid = os.posix_spawn(sys.executable, command, os.environ, file_actions=[as_input])


def serve() -> NoReturn:
    """Serve the socket that is standard input. When it closes, end with all children, so none is orphaned."""
    try:
        os.setsid()
        _leave_the_owner()
        _fork_on_demand(socket.socket(fileno=0))
    finally:
        with suppress(OSError):
            os.killpg(os.getpid(), signal.SIGKILL)
        os._exit(1)


def _leave_the_owner() -> None:
    gc.freeze()  # a collection would copy the shared pages, and close descriptors that have been reused
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    os.dup2(nowhere, 2)  # a library's last words would break the log's format
    for descriptor in [int(each.name) for each in Path("/dev/fd").iterdir()]:
        if descriptor > 2:
            with suppress(OSError):
                os.close(descriptor)
    # Each thread of a numerical library reserves memory, which would count against the limit.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpool_limits(1)


def _fork_on_demand(control: socket.socket) -> None:
    status_pipes: dict[int, int] = {}  # by the child's process id
    while True:
        _report_exits(status_pipes)
        control.settimeout(POLL_SECONDS if status_pipes else None)
        try:
            message, descriptors, _, _ = socket.recv_fds(control, 1, MOST_DESCRIPTORS)
        except TimeoutError:
            continue
        if not message:
            return
        channel, status, *files = descriptors
        pid = os.fork()
        if not pid:
            _be_the_child(channel, files, inherited=[control.detach(), status, *status_pipes.values()])
        status_pipes[pid] = status
        for each in (channel, *files):
            os.close(each)


def _report_exits(status_pipes: dict[int, int]) -> None:
    for pid in list(status_pipes):
        has_ended, status = os.waitpid(pid, os.WNOHANG)
        if has_ended:
            pipe = status_pipes.pop(pid)
            with suppress(BrokenPipeError):  # the owner asks only if it got no outcome
                os.write(pipe, b"%d" % os.waitstatus_to_exitcode(status))
            os.close(pipe)


def _be_the_child(channel: int, files: list[int], inherited: list[int]) -> NoReturn:
    status = 1
    try:
        for each in inherited:
            os.close(each)
        status = child.run(socket.socket(fileno=channel).makefile("rwb"), files)  # type: ignore[arg-type]
    finally:
        os._exit(status)
