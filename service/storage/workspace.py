"""Keeps workspaces apart. This is the only place that does, so no query of a store can forget to.

A store is given a `Workspace` in place of the database, and writes its queries as if there were no other.
Each statement is then confined on its way to the database.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import (
    CompoundSelect,
    Connection,
    Delete,
    FromClause,
    Insert,
    Join,
    Select,
    Update,
    event,
    select,
)
from sqlalchemy.sql.visitors import replacement_traverse

from service.storage.database import REFERENCES, Database
from service.storage.tables import DEFAULT_WORKSPACE

# A statement with these execution options is left as it is. No row that it finds may reach a client.
ACROSS_WORKSPACES: dict[str, Any] = {"across_workspaces": True}


@dataclass(frozen=True)
class Workspace:
    """The database as one key sees it. New rows are marked with `name` and `key_name`."""

    database: Database
    name: str = DEFAULT_WORKSPACE
    key_name: str | None = field(default=None, compare=False)  # a workspace's keys share its caches

    def reading(self) -> AbstractContextManager[Connection]:
        return self._confining(self.database.reading())

    def writing(self, lock: str | None = None) -> AbstractContextManager[Connection]:
        return self._confining(self.database.writing(lock))

    def deleting(self, lock: str = REFERENCES) -> AbstractContextManager[Connection]:
        return self._confining(self.database.deleting(lock))

    def snapshot(self) -> AbstractContextManager[Connection]:
        return self._confining(self.database.snapshot())

    @contextmanager
    def _confining(self, opening: AbstractContextManager[Connection]) -> Iterator[Connection]:
        with opening as connection:
            # The pool wraps its connections anew for each use, so the listener ends with this one.
            event.listen(connection, "before_execute", self._before_execute, retval=True)
            yield connection

    def _before_execute(
        self, _connection: Connection, statement: Any, many: Any, parameters: Any, _options: Any
    ) -> tuple[Any, Any, Any]:
        if not statement.get_execution_options().get("across_workspaces"):
            statement = self._confined(statement)
        return statement, many, parameters

    def _confined(self, statement: Any) -> Any:
        """Return the statement for this workspace alone. One that cannot be confined raises TypeError."""
        if isinstance(statement, Insert) and statement.select is None:
            marks = {"workspace": self.name, "created_by": self.key_name}
            return statement.values({name: marks[name] for name in marks if name in statement.table.c})

        def nested(element: Any, **_options: Any) -> Any:
            is_subquery = isinstance(element, Select) and element is not statement
            return self._confined(element) if is_subquery else None

        confined = replacement_traverse(statement, {}, nested)
        if isinstance(confined, CompoundSelect):
            return confined
        if not isinstance(confined, Select | Update | Delete):
            raise TypeError(f"This {type(statement).__name__} cannot be confined to a workspace")
        sources = _sources(confined)
        if any(isinstance(source, Join) for source in sources):
            raise TypeError("A join cannot be confined to a workspace. Use a subquery")
        return confined.where(*(each.c.workspace == self.name for each in sources if "workspace" in each.c))


def _sources(statement: Select[Any] | Update | Delete) -> Sequence[FromClause]:
    """Return what a statement reads or changes, apart from its subqueries."""
    if not isinstance(statement, Select):
        conditions = [] if statement.whereclause is None else [statement.whereclause]
        statement = select(statement.table).where(*conditions)
    # `get_final_froms` would compile the statement, which takes longer than running it.
    return [part for part in statement.get_children() if isinstance(part, FromClause)]
