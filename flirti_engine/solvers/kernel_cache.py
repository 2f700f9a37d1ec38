"""Keeps compiled kernels on disk. numba by itself overlooks a cache in which it cannot write."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba.core import caching


class _Reader:
    def ensure_cache_path(self) -> None:
        """numba would try to write there."""


class _ChosenFolder(_Reader, caching.UserProvidedCacheLocator):  # type: ignore[misc]
    pass


class _BesideSource(_Reader, caching.InTreeCacheLocator):  # type: ignore[misc]
    pass


class _ReadOnly(caching.FunctionCache):  # type: ignore[misc]
    class _impl_class(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (_ChosenFolder, _BesideSource)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Reads where the kernels were installed, as in a container's image, and writes wherever it can."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._installed = self._writable = caching.NullCache()
        with suppress(RuntimeError):  # there is no source file
            self._installed = _ReadOnly(function)
        with suppress(RuntimeError):  # no folder is writable
            self._writable = caching.FunctionCache(function)

    def load_overload(self, signature: object, context: object) -> object:
        with suppress(OSError):
            if found := self._installed.load_overload(signature, context):
                return found
        return self._writable.load_overload(signature, context)

    def save_overload(self, signature: object, compiled: object) -> None:
        self._writable.save_overload(signature, compiled)
