"""Keeps some of SQLite's disk in reserve, because even a deletion must write before it frees anything."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

FILE_NAME = "flirti.reserve"
# Enough to empty the log into the database, and then to delete an object of a gigabyte.
MOST_BYTES = 2**23


class Reserve:
    """A file in the data folder that only holds its space."""

    def __init__(self, folder: Path) -> None:
        self._file = folder / FILE_NAME

    def leaves_room(self, needed: int = 0) -> bool:
        """Return whether `needed` bytes and a little more fit beside the whole reserve. If so, refill it."""
        disk = shutil.disk_usage(self._file.parent)
        size = min(MOST_BYTES, disk.total // 8)
        missing = max(size - self._held(), 0)
        # Some file systems report no size, and then only a failed write can tell.
        if disk.total and disk.free < needed + missing + size // 8:
            return False
        if missing:
            with suppress(OSError):  # as under a quota, which the database's own writes will meet
                self._file.write_bytes(os.urandom(size))  # a file system could compress zeros away
        return True

    def give_up(self) -> None:
        with suppress(OSError):
            self._file.unlink()

    def is_needed(self) -> bool:
        """Return whether a deletion may lack room without it."""
        return shutil.disk_usage(self._file.parent).free < MOST_BYTES

    def _held(self) -> int:
        try:
            return self._file.stat().st_size
        except FileNotFoundError:
            return 0
