"""Opens connections and transactions, and runs the migrations."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from sqlalchemy import Connection, exc, inspect, text

from service.errors import DatabaseDownError, StartError
from service.storage.backends import PostgreSQL, SQLite
from service.storage.tables import metadata, runners

# A transaction takes this lock to make or break a reference from a job to a dataset, or an alias to a model.
REFERENCES = "references"
REVISION = "3"  # that of the last migration
VERSION_TABLE = "flirti_version"


class Database:
    def __init__(
        self, place: Path | str, turn: Callable[[], AbstractContextManager[None]] = nullcontext
    ) -> None:
        """Use the data folder `place`, or the PostgreSQL database at that URL. Each write takes a `turn`."""
        self.was_full = False  # at the last write
        self._turn = turn
        self._backend = SQLite(place) if isinstance(place, Path) else PostgreSQL(place)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Yield a connection outside any transaction. A failure of the database raises DatabaseDownError."""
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
        """Yield a connection in a transaction. Transactions that name the same `lock` take turns."""
        with self._turn():
            try:
                with (
                    self.reading() as connection,
                    connection.begin(),
                    self._backend.writing(connection, lock),
                ):
                    yield connection
            except DatabaseDownError as error:
                self.was_full = error.is_full
                if error.is_full:
                    self._backend.release_space()  # which the failed write has taken
                raise
            self.was_full = False

    @contextmanager
    def deleting(self, lock: str) -> Iterator[Connection]:
        """Yield a connection in a transaction that deletes, even on a full disk, and then free the space."""
        self._backend.make_room_to_delete(self.was_full)
        try:
            with self.writing(lock) as connection:
                yield connection
            self._backend.release_space()
        finally:
            self._backend.has_room()  # refills the reserve

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """Yield a connection that reads all tables as they were at one moment, and holds up no writer."""
        with self.reading() as connection, connection.begin():
            self._backend.begin_snapshot(connection)
            yield connection

    def revision(self) -> str | None:
        """Return the last migration that has run, or None for an empty database."""
        with self.reading() as connection:
            table = _version_table(connection)
            if not inspect(connection).has_table(table):
                return None
            return str(connection.scalar(text(f"SELECT version_num FROM {table}")))

    def migrate(self) -> None:
        """Create the tables or bring them up to date, all at once or not at all."""
        self._backend.prepare()
        if self.revision() != REVISION:
            self._upgrade()

    def has_room(self) -> bool:
        """Return whether the disk, as far as it can be seen from here, has room for small writes."""
        return self._backend.has_room()

    def close(self) -> None:
        self._backend.engine.dispose()

    def _upgrade(self) -> None:
        from alembic import command, config, util  # slow to load, and seldom needed

        alembic = config.Config()
        alembic.set_main_option("script_location", "service.storage:migrations")
        try:
            with self.writing("migration") as connection:
                alembic.attributes.update(connection=connection, version_table=_version_table(connection))
                self._check_table_names_are_free(connection)
                command.upgrade(alembic, "head")
        except util.CommandError as error:
            raise StartError(
                f"A later version of FLiRTI has written {self._backend.name}. Upgrade."
            ) from error

    def _check_table_names_are_free(self, connection: Connection) -> None:
        present = set(inspect(connection).get_table_names())
        taken = sorted(present & set(metadata.tables))
        if _version_table(connection) not in present and taken:
            raise StartError(
                f"In {self._backend.name}, another application has a table named {taken[0]}. "
                "Give FLiRTI a database or a schema of its own."
            )


def _version_table(connection: Connection) -> str:
    """Return the name of the table that holds the revision.

    Alembic's usual table may be another application's. Only a database that was begun in format 1 uses it.
    """
    tables = inspect(connection)
    if tables.has_table(VERSION_TABLE) or not tables.has_table(runners.name):
        return VERSION_TABLE
    is_ours = {column["name"] for column in tables.get_columns(runners.name)} >= set(runners.c.keys())
    return "alembic_version" if is_ours else VERSION_TABLE
