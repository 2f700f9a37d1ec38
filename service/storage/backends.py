"""Holds what differs between SQLite and PostgreSQL. Both leave it to `Database` to begin transactions."""

import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, create_engine, event, func, make_url, select
from sqlalchemy.exc import ArgumentError

from service.errors import DatabaseDownError, StartError
from service.storage.reserve import Reserve

FILE_NAME = "flirti.sqlite"
CHECKSUM_FILE_NAME = "flirti.sha256"  # in a backup
BUSY_SECONDS = 30
LOG_BYTES = 2**24  # that SQLite's log keeps between checkpoints
FEWEST_PAGES_AT_ONCE = 32
MOST_PAGES_AT_ONCE = 4096
# A database that vanishes without closing its connections is noticed within 15 s.
_NETWORK = {"connect_timeout": 5, "keepalives_idle": 5, "keepalives_interval": 2, "tcp_user_timeout": 15_000}


class SQLite:
    def __init__(self, folder: Path) -> None:
        self._file = folder.resolve() / FILE_NAME
        self._reserve = Reserve(self._file.parent)
        self.name = str(self._file)
        self.engine = create_engine(
            URL.create("sqlite", database=self.name),
            connect_args={"timeout": BUSY_SECONDS, "isolation_level": None},
            max_overflow=-1,
            hide_parameters=True,  # users' data stays out of logs
        )
        event.listen(self.engine, "connect", _set_up_sqlite)

    def prepare(self) -> None:
        """Create the folder and the file, and switch to write-ahead logging."""
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            self._file.with_name(CHECKSUM_FILE_NAME).unlink(missing_ok=True)  # a backup in use changes
            if not self._reserve.leaves_room():
                self._reserve.give_up()  # opening takes room too
        except OSError as error:
            raise StartError(
                f"Cannot use {self._file.parent} as the data folder: {error.strerror}"
            ) from error
        deadline = time.monotonic() + BUSY_SECONDS
        while True:
            try:
                with closing(sqlite3.connect(self._file)) as connection:
                    _let_shrink(connection)
                    connection.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.Error as error:  # this switch ignores the busy timeout
                if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise StartError(f"Cannot open {self.name}: {error}") from error
                time.sleep(0.05)

    @contextmanager
    def writing(self, connection: Connection, lock: str | None) -> Iterator[None]:
        """Begin a transaction, and refuse it at its end if it adds more than the disk can take."""
        # This locks the whole database, so `lock` is not needed. It is taken at once, because a transaction
        # that reads first and then writes would ignore the busy timeout.
        connection.exec_driver_sql("BEGIN IMMEDIATE")
        before = _size(connection)
        yield
        after = _size(connection)
        # New pages are in the log by now. Without room for them in the file too, it could never be emptied.
        if after > before and not self._reserve.leaves_room(max(after - self._file.stat().st_size, 0)):
            raise DatabaseDownError(f"Cannot use {self.name}: its disk is full")

    def begin_snapshot(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    def has_room(self) -> bool:
        if self._reserve.leaves_room():
            return True
        self.release_space()  # which may have been held up after a deletion
        return self._reserve.leaves_room()

    def make_room_to_delete(self, was_full: bool) -> None:
        if was_full or self._reserve.is_needed():
            self._reserve.give_up()
            self.release_space()

    def release_space(self) -> None:
        """Empty the log and shrink the file. What a lock or a long reader holds up is left for next time."""
        with suppress(sqlite3.Error), closing(sqlite3.connect(self._file, timeout=0.2)) as connection:
            _set_up_sqlite(connection, None)
            # Pages move through the log. So the steps start small, and grow with the room that they make.
            pages = FEWEST_PAGES_AT_ONCE
            while True:
                is_held_up = connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
                (free_pages,) = connection.execute("PRAGMA freelist_count").fetchone()
                if not free_pages or (is_held_up and self._reserve.is_needed()):
                    return
                connection.executescript(f"PRAGMA incremental_vacuum({pages})")
                pages = min(2 * pages, MOST_PAGES_AT_ONCE)


def _size(connection: Connection) -> int:
    query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    return int(connection.exec_driver_sql(query).scalar_one())


def _set_up_sqlite(connection: Any, _record: object) -> None:
    connection.execute("PRAGMA synchronous = FULL")  # a commit must outlast a power cut
    connection.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
    connection.execute("PRAGMA secure_delete = FAST")  # or a deletion needs as much room as it frees
    connection.text_factory = lambda text: text.decode(errors="replace")  # damaged text is no outage


def _let_shrink(connection: sqlite3.Connection) -> None:
    """Let the file shrink in steps, which rewrites an older one once. A full disk or a lock puts that off."""
    with suppress(sqlite3.OperationalError):
        (mode,) = connection.execute("PRAGMA auto_vacuum").fetchone()
        if mode != 2:
            connection.execute("PRAGMA auto_vacuum = 2")  # incremental
        if mode == 0:
            connection.execute("VACUUM")


class PostgreSQL:
    def __init__(self, address: str) -> None:
        try:
            url = make_url(address)
            if url.get_backend_name() not in ("postgres", "postgresql"):
                raise ValueError
            if "@" in (url.host or "") + (url.database or ""):
                raise StartError(
                    "In FLIRTI_DATABASE_URL, write a password's @ as %40, or give the password in PGPASSWORD"
                )
            self.engine = create_engine(
                url.set(drivername="postgresql+psycopg", query={**_as_text(_NETWORK), **url.query}),
                # Behind PgBouncer, each transaction may meet another session, so none may keep any state.
                connect_args={"autocommit": True, "prepare_threshold": None, "client_encoding": "utf8"},
                pool_pre_ping=True,
                pool_size=5,
                max_overflow=10,
                hide_parameters=True,
            )
        except (ArgumentError, ValueError):
            raise StartError(
                "FLIRTI_DATABASE_URL must look like postgresql://user:password@host/name"
            ) from None
        except ImportError:
            raise StartError(
                "FLIRTI_DATABASE_URL needs the extra postgres: pip install '.[postgres]'"
            ) from None
        self.name = "the database of FLIRTI_DATABASE_URL"

    def prepare(self) -> None:
        """Do nothing, since the administrator creates the database."""

    @contextmanager
    def writing(self, connection: Connection, lock: str | None) -> Iterator[None]:
        connection.exec_driver_sql(  # a frozen process must not hold its locks for good
            "BEGIN ISOLATION LEVEL READ COMMITTED; "
            f"SET LOCAL idle_in_transaction_session_timeout = '{BUSY_SECONDS}s'"
        )
        if lock is not None:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({zlib.crc32(lock.encode())})")
        yield

    def begin_snapshot(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")

    def has_room(self) -> bool:
        """Return True, since only a failed write can tell of the server's disk."""
        return True

    def make_room_to_delete(self, was_full: bool) -> None:
        """Do nothing, since a deletion only marks rows where they lie."""

    def release_space(self) -> None:
        """Do nothing, since autovacuum releases the space."""


def now(connection: Connection) -> datetime:
    """Return the database's time, since the clocks of several machines would disagree about leases."""
    if connection.dialect.name == "sqlite":
        return datetime.now(UTC)
    moment: datetime = connection.execute(select(func.clock_timestamp())).scalar_one()
    return moment.astimezone(UTC)


def _as_text(options: dict[str, int]) -> dict[str, str]:
    return {name: str(value) for name, value in options.items()}


def storable(connection: Connection, text: str) -> str:
    """Escape all but ASCII in `text` if the database has an encoding, such as LATIN1, that may refuse it."""
    if connection.dialect.name == "sqlite":
        return text
    holds_all = connection.exec_driver_sql("SHOW server_encoding").scalar() in ("UTF8", "SQL_ASCII")
    return text if holds_all else text.encode("ascii", "backslashreplace").decode()
