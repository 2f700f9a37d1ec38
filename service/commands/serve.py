"""Runs the API and the supervisor until Ctrl-C or SIGTERM."""

import gc
import signal
import socket
import sys
from contextlib import closing
from types import FrameType

import uvicorn
from threadpoolctl import threadpool_limits

from service import logs
from service.api.app import create_app
from service.api.parts import Parts
from service.errors import StartError
from service.ingest.sandbox.calls import sandboxed
from service.settings import Settings

SECONDS_FOR_OPEN_REQUESTS = 5
# Longer than clients and load balancers keep a connection, or they would send on one that is just closing.
KEEP_ALIVE_SECONDS = 75
# At Python's own threshold, the garbage collector keeps searching the objects of requests that are under way.
GC_THRESHOLD = 20_000


class _Server(uvicorn.Server):
    def __init__(self, parts: Parts) -> None:
        config = uvicorn.Config(
            create_app(parts),
            timeout_graceful_shutdown=SECONDS_FOR_OPEN_REQUESTS,
            timeout_keep_alive=KEEP_ALIVE_SECONDS,
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
        )
        super().__init__(config)
        self._parts = parts

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._parts.stopping.set()
        self._parts.supervisor.stop()
        super().handle_exit(sig, frame)


def run(settings: Settings) -> None:
    """Migrate the database, start the runner, and serve until a signal comes."""
    settings.check_exposure()
    logs.set_up()
    sys.setswitchinterval(0.0005)  # or each step of a request would wait 5 ms for a thread that parses
    threadpool_limits(1)  # the products of a prediction are too small to share out
    gc.set_threshold(GC_THRESHOLD)
    with sandboxed():
        _serve(settings)


def _serve(settings: Settings) -> None:
    parts = Parts(settings)
    with _listen(settings) as listener, closing(parts.database):
        parts.database.migrate()
        server = _Server(parts)
        # uvicorn raises its signal again as it ends, which must not cut the clean-up short.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)
        parts.supervisor.start()
        try:
            host = f"[{settings.host}]" if ":" in settings.host else settings.host
            port = listener.getsockname()[1]
            print(f"FLiRTI is at http://{host}:{port} (its API is described at /docs)", flush=True)
            server.run([listener])
        finally:
            parts.supervisor.stop()
            parts.supervisor.join()


def _listen(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        listener = socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise StartError(f"Cannot listen on {settings.host}, port {settings.port}: {cause}") from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
