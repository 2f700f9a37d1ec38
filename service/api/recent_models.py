"""Remembers for a moment what a model's id or alias stands for, which saves each prediction a query."""

import asyncio
import time

from fastapi.concurrency import run_in_threadpool

from service.messages.models import StoredModel
from service.storage.aliases import TRUSTED_SECONDS
from service.storage.models import ModelStore


class RecentModels:
    def __init__(self, models: ModelStore) -> None:
        self._models = models
        self._lookups: dict[str, tuple[float, asyncio.Task[StoredModel]]] = {}  # each with its end of trust

    def load(self, name: str) -> asyncio.Task[StoredModel]:
        """Trust runs from before the query, so a change that has waited it out is seen by all."""
        now = time.monotonic()
        if name not in self._lookups or self._lookups[name][0] <= now:
            self._lookups = {other: entry for other, entry in self._lookups.items() if entry[0] > now}
            lookup = asyncio.create_task(run_in_threadpool(self._models.load, name))
            self._lookups[name] = now + TRUSTED_SECONDS, lookup
        return self._lookups[name][1]
