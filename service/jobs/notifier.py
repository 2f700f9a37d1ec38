"""Lets a thread wake the coroutines that wait for news from it."""

import asyncio
from contextlib import suppress


class Notifier:
    """A signal from any thread to all the coroutines that wait for it."""

    def __init__(self) -> None:
        self._listeners: dict[asyncio.Event, asyncio.AbstractEventLoop] = {}

    def notify(self) -> None:
        """Wake all who wait."""
        for event, loop in self._listeners.copy().items():
            loop.call_soon_threadsafe(event.set)

    async def wait(self, seconds: float) -> None:
        """Wait for the next notification, or until the time is up."""
        event = asyncio.Event()
        self._listeners[event] = asyncio.get_running_loop()
        try:
            with suppress(TimeoutError):
                await asyncio.wait_for(event.wait(), seconds)
        finally:
            del self._listeners[event]
