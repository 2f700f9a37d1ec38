"""Copies all state between a database and a data folder, which is the form that a backup has."""

import shutil
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import Connection, func, select

from service.errors import DatabaseDownError, StartError
from service.storage import rows
from service.storage.backends import FILE_NAME
from service.storage.database import REFERENCES, REVISION, Database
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
                    counts = _copy(reader, writer)
            Path(scratch, FILE_NAME).rename(folder / FILE_NAME)
    return counts


def restore(folder: Path, place: Path | str) -> dict[str, int]:
    """Copy a backup into an empty database, all at once or not at all. Return each table's number of rows."""
    if not (folder / FILE_NAME).is_file():
        raise StartError(f"{folder} is no backup: it has no {FILE_NAME}")
    with TemporaryDirectory() as scratch, closing(Database(Path(scratch))) as source:
        for file in folder.glob(f"{FILE_NAME}*"):  # an old backup is migrated, and that must not change it
            shutil.copyfile(file, Path(scratch, file.name))
        try:
            source.migrate()
            with source.reading() as reader:
                if reader.exec_driver_sql("PRAGMA quick_check").scalar() != "ok":
                    raise StartError("The backup is damaged")
        except (StartError, DatabaseDownError) as error:
            cause = getattr(error, "cause", str(error))
            raise StartError(cause.replace(str(Path(scratch).resolve()), str(folder))) from error
        with closing(Database(place)) as target:
            target.migrate()
            with source.snapshot() as reader, target.writing(REFERENCES) as writer:
                if any(writer.scalar(select(func.count()).select_from(table)) for table in _TABLES):
                    raise StartError("The database is not empty. Restore into a new one")
                return _copy(reader, writer)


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
