"""Stores aliases, which are names that stand for models."""

import hashlib
import time

from sqlalchemy import Connection, select, update

from api_schemas import Alias, Page
from flirti_engine.model.model import Model
from service.errors import ConflictError, DamagedError, NotFoundError, PreconditionError
from service.messages.models import described
from service.messages.swaps import swap_warnings
from service.storage import damage, rows
from service.storage.backends import now
from service.storage.database import REFERENCES
from service.storage.format.models import MODEL
from service.storage.tables import aliases, models
from service.storage.workspace import Workspace

# An API process caches the model of a name for this long. So a change waits as long before it returns.
TRUSTED_SECONDS = 0.1
LONGEST_HISTORY = 100  # of models, and of the idempotency keys of rollbacks


def resolve(connection: Connection, name: str) -> str:
    """Return the id of the model that has this id or alias."""
    named = select(aliases.c.model_id).where(aliases.c.id == name)
    query = select(models.c.id).where(models.c.id == name).union_all(named)
    model_id = connection.scalar(query) if rows.could_be_id(name) else None
    if model_id is None:
        raise NotFoundError("model")
    return str(model_id)


def entity_tag(alias: Alias) -> str:
    """Return the alias's ETag, which is another after each change."""
    state = f"{alias.model_id} {alias.updated_at.isoformat()}"
    return f'"{hashlib.sha256(state.encode()).hexdigest()[:16]}"'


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

    def put(self, name: str, model: str, if_match: str | None = None) -> Alias:
        """Let the alias `name` stand for `model`, and add the model that it stood for to its history."""
        with self._workspace.writing(REFERENCES) as connection:
            model_id = resolve(connection, model)
            exists = connection.scalar(select(aliases.c.id).filter_by(id=name)) is not None
            earlier = rows.find(connection, aliases, name) if exists else None
            _check_match(earlier, if_match)
            warnings = _check_move(connection, earlier, model_id)
            moment = now(connection)
            change = {"model_id": model_id, "updated_at": moment, "updated_by": self._workspace.key_name}
            if earlier is None:
                rows.add(connection, aliases, id=name, **change)
            else:
                history = earlier["history"] or []
                if earlier["model_id"] != model_id:
                    target = {"model_id": earlier["model_id"], "created_by": earlier["updated_by"]}
                    history = [target | {"until": moment.isoformat()}, *history]
                connection.execute(
                    update(aliases).filter_by(id=name).values(history=history[:LONGEST_HISTORY], **change)
                )
            alias = _alias(rows.find(connection, aliases, name))
        alias.warnings = warnings
        time.sleep(TRUSTED_SECONDS)
        return alias

    def roll_back(self, name: str, key: str | None, if_match: str | None = None) -> Alias:
        """Let the alias stand for its latest earlier model that exists. A known `key` does nothing."""
        with self._workspace.writing(REFERENCES) as connection:
            record = rows.find(connection, aliases, name)
            keys = (record["rollback_key"] or "").splitlines()
            warnings = []
            if key not in keys:
                _check_match(record, if_match)
                steps = _steps_back(connection, record["history"] or [])
                *deleted, model_id = (each["model_id"] for each in record["history"][:steps])
                warnings = [f"The rollback passed over {each}, which has been deleted." for each in deleted]
                warnings += _check_move(connection, record, model_id)
                keys = [key, *keys] if key else keys
                back = {
                    "model_id": model_id,
                    "history": record["history"][steps:],
                    "rollback_key": "\n".join(keys[:LONGEST_HISTORY]),
                    "updated_at": now(connection),
                    "updated_by": self._workspace.key_name,
                }
                connection.execute(update(aliases).filter_by(id=name).values(back))
            alias = _alias(rows.find(connection, aliases, name))
        alias.warnings = warnings
        time.sleep(TRUSTED_SECONDS)
        return alias

    def describe(self, name: str) -> Alias:
        with self._workspace.reading() as connection:
            return _alias(rows.find(connection, aliases, name))

    def page(self, limit: int, cursor: str | None) -> Page[Alias]:
        with self._workspace.reading() as connection:
            found = rows.page(connection, aliases, limit, cursor)
        return Page[Alias](items=list(map(_alias, found["items"])), next=found["next"])

    def delete(self, name: str, if_match: str | None = None) -> None:
        with self._workspace.deleting() as connection:
            _check_match(rows.find(connection, aliases, name), if_match)
            rows.remove(connection, aliases, name)
        time.sleep(TRUSTED_SECONDS)


def _check_match(record: rows.Record | None, if_match: str | None) -> None:
    """Raise PreconditionError unless the alias is as an If-Match header demands."""
    if if_match is None:
        return
    if record is None:
        raise PreconditionError("No alias has this name. To make one, send no If-Match.")
    accepted = {tag.strip() for tag in if_match.split(",")}
    if not accepted & {"*", entity_tag(_alias(record))}:
        raise PreconditionError(
            f"If-Match is not the alias's present ETag. It stands for {record['model_id']}, and was left so."
        )


def _steps_back(connection: Connection, history: list[rows.Record]) -> int:
    """Return how far back in the history the first model lies that still exists."""
    if not history:
        raise ConflictError("This alias has stood for no earlier model.")
    for steps, target in enumerate(history, 1):
        if connection.scalar(select(models.c.id).filter_by(id=target["model_id"])):
            return steps
    raise ConflictError("Each of its earlier models has been deleted. Set the alias to another.")


def _check_move(connection: Connection, alias: rows.Record | None, model_id: str) -> list[str]:
    """Raise DamagedError if the model cannot serve, and return what the move changes for clients."""
    new = _whole_model(connection, model_id)
    if alias is None:
        return []
    try:
        return swap_warnings(_whole_model(connection, alias["model_id"]), new)
    except (DamagedError, NotFoundError):
        return ["The model before is damaged, so the two models' inputs could not be compared."]


def _whole_model(connection: Connection, model_id: str) -> Model:
    """Read a model from the database. This process's cache would hide damage that other replicas meet."""
    damage.summary(rows.find(connection, models, model_id), described)
    return damage.unpacked(connection, models, model_id, MODEL)
