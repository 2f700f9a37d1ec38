"""The decorators that compile the solvers and the sampler with numba.

Python calls an *entry point*, whose machine code is kept on disk. A *kernel* is called only by compiled code.
Neither allocates: Python hands them their work space.
"""

import hashlib
import inspect
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.solvers import cache_files

Function = TypeVar("Function", bound=Callable[..., Any])


def _if_supported(**options: bool) -> dict[str, bool]:
    """Return those of these undocumented options that numba has. Each only saves time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


_OPTIONS = {
    # Sums may be reordered so that they vectorise. NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract"},
    "error_model": "numpy",
    # Counting references to arrays would cost more than the arithmetic, in functions this small.
    **_if_supported(_nrt=False, no_cfunc_wrapper=True),
}
_KERNEL_OPTIONS = _OPTIONS | _if_supported(no_cpython_wrapper=True)
_ENTRY_OPTIONS = _OPTIONS | {"nogil": True}


def plain(array: Floats) -> Floats:
    """Return the array as writable and C-ordered, copying it if need be.

    numba would compile anew for another layout, or for the read-only arrays that joblib sends.
    """
    flags = array.flags
    return array if flags.c_contiguous and flags.writeable else np.array(array, order="C")


def kernel(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return cast(Function, numba.njit(**_KERNEL_OPTIONS)(function))


def inlined(function: Function) -> Function:
    """Compile a kernel that is called for every cell or row, where a call would cost more than its body."""
    return cast(Function, numba.njit(forceinline=True, **_KERNEL_OPTIONS)(function))


def merged(function: Function) -> Function:
    """Compile a kernel as part of each caller, and never by itself.

    numba optimises a kernel together with all that it calls, so each level of calls repeats the work of those
    below it. Merging the upper levels, which have few callers, saves a third of a solver's time to compile.
    """
    return cast(Function, numba.njit(inline="always", **_KERNEL_OPTIONS)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk where possible."""
    if numba.config.DISABLE_JIT:
        return function
    return cast(Function, EntryPoint(function))


class EntryPoint:
    """A function that is compiled, or loaded from numba's cache, at its first call.

    numba raises if it cannot write its cache, and may crash on a damaged one. Here both cost a recompile.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        # numba names the cache's files after the function, and would not notice edits to another file.
        function.__qualname__ += f"_{_fingerprint(function)}"
        self._function = function
        self._dispatcher: Any = None
        self._opening = threading.Lock()

    @property
    def signatures(self) -> list[Any]:
        """The argument types for which this process has machine code."""
        return list(self._open().signatures)

    @property
    def stats(self) -> Any:
        """numba's record of the cache's folder, hits and misses."""
        return self._open().stats

    def __call__(self, *arguments: Any) -> Any:
        dispatcher = self._dispatcher or self._open()
        known = len(dispatcher.overloads)
        try:
            result = dispatcher(*arguments)
        except OSError:
            # Compiled code raises no OSError, so it has not run: the cache could not be read or written.
            if len(dispatcher.overloads) == known:
                self._dispatcher = self._without_cache()
            return self._dispatcher(*arguments)
        if len(dispatcher.overloads) > known and dispatcher.stats.cache_misses:
            cache_files.record_checksum(dispatcher)
        return result

    def _open(self) -> Any:
        with self._opening:
            if self._dispatcher is None:
                try:
                    self._dispatcher = cache_files.with_cache(self._function, _ENTRY_OPTIONS)
                except (OSError, RuntimeError):  # No folder is writable.
                    self._dispatcher = self._without_cache()
        return self._dispatcher

    def _without_cache(self) -> Any:
        return numba.njit(**_ENTRY_OPTIONS)(self._function)


def _fingerprint(function: Callable[..., Any]) -> str:
    """Return a hash of what is compiled into an entry point.

    That is this package, the function's own file, and the numbers that this file imports by name.
    """
    numbers = {name: value for name, value in function.__globals__.items() if isinstance(value, int | float)}
    digest = hashlib.sha256(f"{function.__module__} {numbers}".encode())
    for path in [*sorted(Path(__file__).parent.glob("*.py")), Path(inspect.getfile(function))]:
        with suppress(OSError):  # Without a source file, numba keeps no cache.
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
