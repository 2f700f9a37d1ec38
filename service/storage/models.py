"""Stores models. A job adds one as it ends: see `JobQueue.succeed`.

Here `name` is a model's id or an alias of it, and `title` is what the API calls the model's name.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from sqlalchemy import select, update

import api_schemas
from flirti_engine.model.model import Model
from service.errors import ConflictError, DamagedError, NotFoundError
from service.messages.models import StoredModel, described, summarise
from service.storage import damage, rows
from service.storage.aliases import TRUSTED_SECONDS, resolve
from service.storage.database import REFERENCES
from service.storage.format import codec
from service.storage.format.models import MODEL
from service.storage.tables import aliases, models
from service.storage.workspace import Workspace

CACHED_MODELS = 32

Loaded = TypeVar("Loaded")


@dataclass(frozen=True)
class ModelWithId:
    id: str
    model: Model


class ModelStore:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def add(self, model: Model, title: str | None, key: str | None = None) -> api_schemas.Model:
        record = rows.add_once(
            self._workspace, models, key, summarise(model, title), codec.pack(MODEL, model)
        )
        return described(record)

    def load(self, name: str) -> StoredModel:
        def read(model_id: str) -> StoredModel:
            with self._workspace.reading() as connection:
                record = rows.find(connection, models, model_id)  # not cached, since its title can change
            return StoredModel(damage.summary(record, described), _read(self._workspace, model_id))

        return self._resolved(name, read)

    def load_to_predict(self, name: str) -> ModelWithId:
        """Like `load`, but with one query in place of two, since it leaves out the summary."""
        return self._resolved(name, lambda model_id: ModelWithId(model_id, _read(self._workspace, model_id)))

    def _resolved(self, name: str, read: Callable[[str], Loaded]) -> Loaded:
        """Call `read` with the model's id. If the model is gone by then, its alias may have moved on."""
        missed = None
        while True:
            with self._workspace.reading() as connection:
                model_id = resolve(connection, name)
            if model_id == missed:
                raise DamagedError(f"the alias {name}")
            with suppress(NotFoundError):
                return read(model_id)
            missed = model_id

    def rename(self, name: str, title: str | None) -> api_schemas.Model:
        with self._workspace.writing(REFERENCES) as connection:
            model_id = resolve(connection, name)
            damage.summary(rows.find(connection, models, model_id), described)
            summary = connection.execute(select(models.c.summary).filter_by(id=model_id)).scalar_one()
            connection.execute(
                update(models).filter_by(id=model_id).values(summary=summary | {"name": title})
            )
            return described(rows.find(connection, models, model_id))

    def page(
        self, limit: int, cursor: str | None, dataset_id: str | None = None
    ) -> api_schemas.Page[api_schemas.Model]:
        with self._workspace.reading() as connection:
            page = rows.page(connection, models, limit, cursor, dataset_id=dataset_id)
        return api_schemas.Page[api_schemas.Model](
            items=damage.summaries(page["items"], described), next=page["next"]
        )

    def delete(self, name: str) -> None:
        with self._workspace.deleting() as connection:
            model_id = resolve(connection, name)
            alias = connection.scalar(select(aliases.c.id).where(aliases.c.model_id == model_id))
            if alias:
                raise ConflictError(f"The alias {alias} names this model. Move or delete the alias first.")
            rows.remove(connection, models, model_id)
        time.sleep(TRUSTED_SECONDS)


@lru_cache(CACHED_MODELS)  # one cache for all stores, so that more keys take no more memory
def _read(workspace: Workspace, model_id: str) -> Model:
    with workspace.snapshot() as connection:
        return damage.unpacked(connection, models, model_id, MODEL)
