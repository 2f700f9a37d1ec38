"""Connections, transactions and migrations."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from sqlite3 import Connection as SQLiteConnection

from sqlalchemy import URL, Connection, create_engine, event
from sqlalchemy.exc import DatabaseError

from service.errors import StartError

BUSY_SECONDS = 30


class Database:
    def __init__(self, data_dir: Path) -> None:
        self._file = data_dir.resolve() / "flirti.sqlite"
        self._engine = create_engine(
            URL.create("sqlite", database=str(self._file)),
            connect_args={"timeout": BUSY_SECONDS},
            max_overflow=-1,
            hide_parameters=True,  # users' data stays out of logs
        )
        event.listen(self._engine, "connect", _leave_transactions_to_us)

    def reading(self) -> AbstractContextManager[Connection]:
        return self._engine.connect()

    @contextmanager
    def writing(self) -> Iterator[Connection]:
        with self._engine.begin() as connection:
            # A transaction that reads first and then writes would ignore the busy timeout.
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def migrate(self) -> None:
        """Create the database or bring it up to date, all at once or not at all."""
        from alembic import command, config, util  # slow to load, and needed only at start

        alembic = config.Config()
        alembic.set_main_option("script_location", "service.storage:migrations")
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with self.reading() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            with self.writing() as alembic.attributes["connection"]:
                command.upgrade(alembic, "head")
        except OSError as error:
            raise StartError(
                f"Cannot use {self._file.parent} as the data folder: {error.strerror}"
            ) from error
        except DatabaseError as error:
            raise StartError(f"Cannot open {self._file}: {error.orig}") from error
        except util.CommandError as error:
            raise StartError(f"{self._file} was written by a later version of FLiRTI. Upgrade.") from error

    def close(self) -> None:
        self._engine.dispose()


def _leave_transactions_to_us(connection: SQLiteConnection, _record: object) -> None:
    connection.isolation_level = None
