"""Stores aliases, which are names that stand for models."""

import time

from sqlalchemy import Connection, select, update

from api_schemas import Alias, Page
from service.errors import ConflictError, NotFoundError
from service.storage import rows
from service.storage.backends import now
from service.storage.database import REFERENCES
from service.storage.tables import aliases, models
from service.storage.workspace import Workspace

# An API process caches the model of a name for this long. So a change waits as long before it returns.
TRUSTED_SECONDS = 0.1
LONGEST_HISTORY = 100


def resolve(connection: Connection, name: str) -> str:
    """Return the id of the model that has this id or alias."""
    named = select(aliases.c.model_id).where(aliases.c.id == name)
    query = select(models.c.id).where(models.c.id == name).union_all(named)
    model_id = connection.scalar(query) if rows.could_be_id(name) else None
    if model_id is None:
        raise NotFoundError("model")
    return str(model_id)


def _alias(record: rows.Record) -> Alias:
    return Alias(
        name=record["id"],
        model_id=record["model_id"],
        updated_at=record["updated_at"],
        history=record["history"] or [],
        created_by=record["created_by"],
        updated_by=record["updated_by"],
    )


class AliasStore:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace

    def put(self, name: str, model: str) -> Alias:
        """Let the alias `name` stand for `model`, and add the model that it stood for to its history."""
        with self._workspace.writing(REFERENCES) as connection:
            model_id = resolve(connection, model)
            moment = now(connection)
            change = {"model_id": model_id, "updated_at": moment, "updated_by": self._workspace.key_name}
            earlier = connection.execute(
                select(aliases.c.model_id, aliases.c.history, aliases.c.updated_by).filter_by(id=name)
            ).first()
            if earlier is None:
                rows.add(connection, aliases, id=name, **change)
            else:
                history = earlier.history or []
                if earlier.model_id != model_id:
                    target = {"model_id": earlier.model_id, "created_by": earlier.updated_by}
                    history = [target | {"until": moment.isoformat()}, *history]
                connection.execute(
                    update(aliases).filter_by(id=name).values(history=history[:LONGEST_HISTORY], **change)
                )
            alias = _alias(rows.find(connection, aliases, name))
        time.sleep(TRUSTED_SECONDS)
        return alias

    def roll_back(self, name: str, key: str | None) -> Alias:
        """Let the alias stand for its previous model. A retry with the same idempotency key does nothing."""
        with self._workspace.writing(REFERENCES) as connection:
            record = rows.find(connection, aliases, name)
            if key is None or key != record["rollback_key"]:
                if not record["history"]:
                    raise ConflictError("This alias has stood for no earlier model.")
                model_id = record["history"][0]["model_id"]
                if connection.scalar(select(models.c.id).filter_by(id=model_id)) is None:
                    raise ConflictError(
                        f"Its earlier model, {model_id}, has been deleted. Set the alias to another."
                    )
                back = {"model_id": model_id, "history": record["history"][1:], "rollback_key": key}
                connection.execute(
                    update(aliases)
                    .filter_by(id=name)
                    .values(updated_at=now(connection), updated_by=self._workspace.key_name, **back)
                )
            alias = _alias(rows.find(connection, aliases, name))
        time.sleep(TRUSTED_SECONDS)
        return alias

    def describe(self, name: str) -> Alias:
        with self._workspace.reading() as connection:
            return _alias(rows.find(connection, aliases, name))

    def page(self, limit: int, cursor: str | None) -> Page[Alias]:
        with self._workspace.reading() as connection:
            found = rows.page(connection, aliases, limit, cursor)
        return Page[Alias](items=list(map(_alias, found["items"])), next=found["next"])

    def delete(self, name: str) -> None:
        with self._workspace.writing(REFERENCES) as connection:
            rows.remove(connection, aliases, name)
        time.sleep(TRUSTED_SECONDS)
