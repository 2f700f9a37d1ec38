"""Lets a thread wake the coroutines that wait for news from it."""

import asyncio
from contextlib import suppress


class Bell:
    def __init__(self) -> None:
        self._listeners: dict[asyncio.Event, asyncio.AbstractEventLoop] = {}

    def ring(self) -> None:
        for rung, loop in self._listeners.copy().items():
            loop.call_soon_threadsafe(rung.set)

    async def wait(self, seconds: float) -> None:
        """Until the next ring, or until the time is up."""
        rung = asyncio.Event()
        self._listeners[rung] = asyncio.get_running_loop()
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(rung.wait(), seconds)
        finally:
            del self._listeners[rung]
