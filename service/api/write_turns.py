"""Keeps requests that wait to write from using up the threads and connections that reading needs."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from anyio import from_thread, to_thread

from service.errors import DatabaseDownError
from service.storage.backends import BUSY_SECONDS

MOST_WRITING = 6  # which leaves most of PostgreSQL's pool to readers and the lanes
MOST_WAITING = 200


class WriteTurns:
    """Lets a few requests write at a time. While one writes or waits, the pool has a thread in its place."""

    def __init__(self) -> None:
        self._places = threading.Semaphore(MOST_WRITING + MOST_WAITING)
        self._turns = threading.Semaphore(MOST_WRITING)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Wait for a turn, or raise DatabaseDownError. A lane, whose lease is at stake, never waits here."""
        with ExitStack() as stack:
            if _resize_pool(1):
                stack.callback(_resize_pool, -1)
                stack.enter_context(_holding(self._places, 0))
                stack.enter_context(_holding(self._turns, BUSY_SECONDS))
            yield


@contextmanager
def _holding(semaphore: threading.Semaphore, seconds: float) -> Iterator[None]:
    if not semaphore.acquire(timeout=seconds):
        raise DatabaseDownError("The database is locked or slow, and the requests that write have piled up")
    try:
        yield
    finally:
        semaphore.release()


def _resize_pool(change: int) -> bool:
    """Change the size of the pool of requests' threads, and return whether this thread is one of them."""

    def resize() -> None:
        to_thread.current_default_thread_limiter().total_tokens += change

    with suppress(RuntimeError):
        from_thread.run_sync(resize)
        return True
    return False
