"""Looks after the files in which numba caches an entry point's machine code.

numba uses a cache only in a folder that it can write to, and trusts whatever it finds there. So a cache that
was installed read-only, as in a container's image, is copied, and each cache is given a checksum.
"""

import hashlib
import inspect
import os
import shutil
import stat
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba


@dataclass(frozen=True)
class _Cache:
    """The files of one function in one folder."""

    folder: Path
    function_name: str

    @classmethod
    def of(cls, dispatcher: Any) -> "_Cache":
        return cls(Path(dispatcher.stats.cache_path), dispatcher.py_func.__qualname__)

    @property
    def checksum_file(self) -> Path:
        return self.folder / f"{self.function_name}.sha256"

    def files(self) -> list[Path]:
        """Return numba's index and data files."""
        return sorted(self.folder.glob(f"*.{self.function_name}-*.nb[ic]"))

    def checksum(self) -> bytes:
        contents = b"".join(path.read_bytes() for path in self.files())
        return hashlib.sha256(contents).hexdigest().encode()

    def is_intact(self) -> bool:
        try:
            return self.checksum_file.read_bytes() == self.checksum()
        except OSError:
            return False

    def delete(self) -> None:
        for path in self.files():
            path.unlink(missing_ok=True)

    def copy_to(self, folder: Path) -> None:
        """Copy the files, each under a passing name, so that no other process reads half of one."""
        for path in [*self.files(), self.checksum_file]:
            partial = folder / f"{path.name}.{os.getpid()}.partial"
            try:
                shutil.copyfile(path, partial)
                partial.replace(folder / path.name)
            finally:
                partial.unlink(missing_ok=True)


def with_cache(function: Callable[..., Any], options: Mapping[str, object]) -> Any:
    """Return numba's dispatcher for the function, with a cache that is either intact or empty.

    Raise OSError or RuntimeError if there can be no such cache.
    """
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # None of numba's own folders is writable.
        dispatcher = _with_temporary_cache(function, options)
    cache = _Cache.of(dispatcher)
    if not cache.is_intact():
        cache.delete()
        installed = _installed_cache(function)
        if installed is not None:
            installed.copy_to(cache.folder)
    return dispatcher


def record_checksum(dispatcher: Any) -> None:
    """Vouch for the files that numba has just written. If that fails, the next process compiles again."""
    if dispatcher.stats.cache_path is not None:
        cache = _Cache.of(dispatcher)
        with suppress(OSError):
            cache.checksum_file.write_bytes(cache.checksum())


def _installed_cache(function: Callable[..., Any]) -> _Cache | None:
    """Find an intact cache in NUMBA_CACHE_DIR or, without that, beside the source."""
    if numba.config.CACHE_DIR:
        folders = list(Path(numba.config.CACHE_DIR).glob("*"))
    else:
        folders = [Path(inspect.getfile(function)).parent / "__pycache__"]
    caches = (_Cache(folder, function.__qualname__) for folder in folders)
    return next((cache for cache in caches if cache.is_intact()), None)


def _with_temporary_cache(function: Callable[..., Any], options: Mapping[str, object]) -> Any:
    # numba reads this setting as it decorates, so other code that uses numba keeps its own folder.
    usual = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_private_folder())
    try:
        return numba.njit(cache=True, **options)(function)
    finally:
        numba.config.CACHE_DIR = usual


def _private_folder() -> Path:
    """Return a temporary folder that this user's processes share. It holds code, so no one else may write."""
    if not hasattr(os, "geteuid"):  # On Windows, each user has a temporary folder of their own.
        return Path(tempfile.gettempdir(), "flirti-kernels")
    folder = Path(tempfile.gettempdir(), f"flirti-kernels-{os.geteuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    others_may_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.geteuid() or others_may_write:
        raise PermissionError(f"{folder} is not this user's alone")
    return folder
