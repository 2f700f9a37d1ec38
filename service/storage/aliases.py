"""Names that stand for models."""

import time

from sqlalchemy import Connection, select, update

from api_schemas import Alias, Page
from service.errors import NotFoundError
from service.storage import rows
from service.storage.backends import now
from service.storage.database import REFERENCES, Database
from service.storage.tables import aliases, models

# An API process may go on this long with what a name stood for. So whoever changes that waits as long.
TRUSTED_SECONDS = 0.1


def resolve(connection: Connection, name: str) -> str:
    """The id of the model that has this id or alias."""
    named = select(aliases.c.model_id).where(aliases.c.id == name)
    query = select(models.c.id).where(models.c.id == name).union_all(named)
    if not rows.could_be_id(name) or (model_id := connection.scalar(query)) is None:
        raise NotFoundError("model")
    return str(model_id)


def _alias(record: rows.Record) -> Alias:
    return Alias(name=record["id"], model_id=record["model_id"], updated_at=record["updated_at"])


class AliasStore:
    def __init__(self, database: Database) -> None:
        self._database = database

    def put(self, name: str, model: str) -> Alias:
        with self._database.writing(REFERENCES) as connection:
            target = {"model_id": resolve(connection, model), "updated_at": now(connection)}
            if not connection.execute(update(aliases).filter_by(id=name).values(target)).rowcount:
                rows.add(connection, aliases, id=name, **target)
            alias = _alias(rows.find(connection, aliases, name))
        time.sleep(TRUSTED_SECONDS)
        return alias

    def describe(self, name: str) -> Alias:
        with self._database.reading() as connection:
            return _alias(rows.find(connection, aliases, name))

    def page(self, limit: int, cursor: str | None) -> Page[Alias]:
        with self._database.reading() as connection:
            found = rows.page(connection, aliases, limit, cursor)
        return Page[Alias](items=list(map(_alias, found["items"])), next=found["next"])

    def delete(self, name: str) -> None:
        with self._database.writing(REFERENCES) as connection:
            rows.remove(connection, aliases, name)
        time.sleep(TRUSTED_SECONDS)
