"""Copies all state between a database and a data folder, which is the form that a backup has."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection, Table, func, select

import api_schemas
from service.errors import DamagedError, DatabaseDownError, StartError
from service.messages.models import described
from service.storage import damage, rows
from service.storage.backends import CHECKSUM_FILE_NAME, FILE_NAME
from service.storage.database import REFERENCES, REVISION, Database
from service.storage.format.datasets import DATASET
from service.storage.format.models import MODEL
from service.storage.tables import aliases, datasets, jobs, models

_TABLES = (datasets, models, aliases, jobs)


def back_up(place: Path | str, folder: Path) -> dict[str, int]:
    """Copy the database at `place`, which may be in use, to `folder`. Return each table's number of rows."""
    if isinstance(place, Path) and not (place / FILE_NAME).is_file():
        raise StartError(f"{place} is no data folder: it has no {FILE_NAME}")
    if (folder / FILE_NAME).exists():
        raise StartError(f"{folder} already holds a database. Name a new folder")
    with closing(Database(place)) as source:
        if source.revision() != REVISION:
            raise StartError(
                "The database is empty or of another version. Back it up with the version that runs it"
            )
        folder.mkdir(parents=True, exist_ok=True)
        # Under another name until it is whole, so that half a backup cannot pass for one.
        with TemporaryDirectory(prefix="unfinished-", dir=folder) as scratch:
            with closing(Database(Path(scratch))) as target:
                target.migrate()
                with source.snapshot() as reader, target.writing() as writer:
                    _check_rows(reader, "Delete what is named, and back up again")
                    counts = _copy(reader, writer)
                with target.reading() as copy:
                    _check_file(copy)
            (folder / CHECKSUM_FILE_NAME).write_text(_checksum_line(Path(scratch)))
            Path(scratch, FILE_NAME).rename(folder / FILE_NAME)
    return counts


def restore(folder: Path, place: Path | str) -> dict[str, int]:
    """Copy a backup into an empty database, all at once or not at all. Return each table's number of rows."""
    if not (folder / FILE_NAME).is_file():
        raise StartError(f"{folder} is no backup: it has no {FILE_NAME}")
    with _opened(folder) as source, closing(Database(place)) as target:
        target.migrate()
        with source.snapshot() as reader, target.writing(REFERENCES) as writer:
            if any(writer.scalar(select(func.count()).select_from(table)) for table in _TABLES):
                raise StartError("The database is not empty. Restore into a new one")
            return _copy(reader, writer)


@contextmanager
def _opened(folder: Path) -> Iterator[Database]:
    """Yield a copy of a backup, migrated and checked. The backup itself must not change."""
    checksum = folder / CHECKSUM_FILE_NAME
    if checksum.is_file() and checksum.read_text(errors="replace") != _checksum_line(folder):
        raise StartError(f"The backup is damaged: {FILE_NAME} does not have the checksum in {checksum}")
    with TemporaryDirectory() as scratch, closing(Database(Path(scratch))) as source:
        for file in folder.glob(f"{FILE_NAME}*"):
            shutil.copyfile(file, Path(scratch, file.name))
        try:
            if source.revision() is None:
                raise StartError(f"{folder} is no backup: its {FILE_NAME} is empty or another program's")
            source.migrate()
            with source.snapshot() as reader:
                _check_file(reader)
                _check_rows(reader, "To save the rest, serve the backup's folder and delete what is named")
        except (StartError, DatabaseDownError) as error:
            cause = getattr(error, "cause", str(error))
            raise StartError(cause.replace(str(Path(scratch).resolve()), str(folder))) from error
        yield source


def _checksum_line(folder: Path) -> str:
    """Return the line that sha256sum writes for the folder's database."""
    with (folder / FILE_NAME).open("rb") as file:
        return f"{hashlib.file_digest(file, 'sha256').hexdigest()}  {FILE_NAME}\n"


def _check_file(backup: Connection) -> None:
    if backup.exec_driver_sql("PRAGMA integrity_check(1)").scalar() != "ok":
        raise StartError("The backup is damaged: SQLite's own check fails")


def _check_rows(reader: Connection, advice: str) -> None:
    """Raise StartError, with their ids, if any rows cannot be read as the service would read them."""
    dangling = select(aliases.c.id).where(aliases.c.model_id.not_in(select(models.c.id)))
    damaged = [f"the alias {name}" for name in reader.scalars(dangling)]
    for table in (datasets, models, jobs):
        for id_ in reader.scalars(select(table.c.id)).all():
            try:
                _read(reader, table, id_)
            except (DamagedError, ValueError):  # the latter for a time that is none
                damaged.append(id_)
    if damaged:
        raise StartError(f"Nothing was copied, because these are damaged: {', '.join(damaged)}. {advice}")


def _read(reader: Connection, table: Table, id_: str) -> None:
    record = rows.find(reader, table, id_)
    if table is datasets:
        damage.summary(record, api_schemas.Dataset.model_validate)
        damage.unpacked(reader, table, id_, DATASET)
    elif table is models:
        damage.summary(record, described)
        damage.unpacked(reader, table, id_, MODEL)
    else:
        damage.summary(record, api_schemas.Job.model_validate)


def _copy(reader: Connection, writer: Connection) -> dict[str, int]:
    counts = {}
    for table in _TABLES:
        # The target numbers the rows itself, in the same order.
        columns = [
            column for column in table.columns if column.name not in ("position", "document", "arrays")
        ]
        found = reader.execute(select(*columns).order_by(table.c.position)).all()
        for row in found:
            if "arrays" in table.c:
                rows.add_packed(writer, table, rows.find_packed(reader, table, row.id), **row._asdict())
            else:
                rows.add(writer, table, **row._asdict())
        counts[table.name] = len(found)
    return counts
