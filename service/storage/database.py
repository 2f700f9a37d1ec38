"""Connections, transactions and migrations."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import Connection, exc, inspect, text

from service.errors import DatabaseDownError, StartError
from service.storage.backends import PostgreSQL, SQLite

# The lock of all who make or break a reference: from a job to a dataset, or from an alias to a model.
REFERENCES = "references"
REVISION = "1"  # that of the last migration


class Database:
    def __init__(self, place: Path | str) -> None:
        """`place` is a data folder, or the URL of a PostgreSQL database."""
        self._backend = SQLite(place) if isinstance(place, Path) else PostgreSQL(place)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        try:
            with self._backend.engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            if isinstance(error, exc.IntegrityError | exc.DataError):  # a fault of ours
                raise
            cause = str(getattr(error, "orig", error)).partition("\n")[0]
            raise DatabaseDownError(f"Cannot use {self._backend.name}: {cause}") from error

    @contextmanager
    def writing(self, lock: str | None = None) -> Iterator[Connection]:
        """A transaction. Those that name the same `lock` take turns."""
        with self.reading() as connection, connection.begin():
            self._backend.begin_writing(connection, lock)
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """Reads all tables as they were at one moment, and holds up no writer."""
        with self.reading() as connection, connection.begin():
            self._backend.begin_snapshot(connection)
            yield connection

    def revision(self) -> str | None:
        with self.reading() as connection:
            if not inspect(connection).has_table("alembic_version"):
                return None
            return str(connection.scalar(text("SELECT version_num FROM alembic_version")))

    def migrate(self) -> None:
        """Create the tables or bring them up to date, all at once or not at all."""
        self._backend.prepare()
        if self.revision() != REVISION:
            self._upgrade()

    def close(self) -> None:
        self._backend.engine.dispose()

    def _upgrade(self) -> None:
        from alembic import command, config, util  # slow to load, and seldom needed

        alembic = config.Config()
        alembic.set_main_option("script_location", "service.storage:migrations")
        try:
            with self.writing("migration") as alembic.attributes["connection"]:
                command.upgrade(alembic, "head")
        except util.CommandError as error:
            raise StartError(
                f"A later version of FLiRTI has written {self._backend.name}. Upgrade."
            ) from error
