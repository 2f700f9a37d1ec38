"""Remembers for a moment what a model's id or alias stands for, which saves each prediction a query."""

import asyncio
import time
from typing import NamedTuple

from fastapi.concurrency import run_in_threadpool

from service.storage.aliases import TRUSTED_SECONDS
from service.storage.models import ModelStore, ModelWithId


class _Lookup(NamedTuple):
    expires: float
    task: asyncio.Task[ModelWithId]


class RecentModels:
    """A cache of models by id or alias, for use on the event loop."""

    def __init__(self, models: ModelStore) -> None:
        self._models = models
        self._lookups: dict[str, _Lookup] = {}

    def load(self, name: str) -> asyncio.Task[ModelWithId]:
        """Return the task that loads the model, which requests at about the same time share.

        An entry's life counts from before its query, so everyone sees a change that is older than that life.
        """
        now = time.monotonic()
        if name not in self._lookups or self._lookups[name].expires <= now:
            self._lookups = {other: entry for other, entry in self._lookups.items() if entry.expires > now}
            task = asyncio.create_task(run_in_threadpool(self._models.load_to_predict, name))
            self._lookups[name] = _Lookup(now + TRUSTED_SECONDS, task)
        return self._lookups[name].task
