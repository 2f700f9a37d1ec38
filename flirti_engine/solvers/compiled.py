"""How the solvers' functions are compiled.

Kernels allocate nothing: Python hands them their work space. That lets numba leave out reference
counting, which would otherwise cost more than the arithmetic in functions this small.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit

from flirti_engine.arrays import Floats
from flirti_engine.solvers.kernel_cache import KernelCache
from flirti_engine.solvers.linking import LinkOnly

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered so that they vectorise; NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy", "_nrt": False}
_INTERNAL = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "pipeline_class": LinkOnly, **_OPTIONS}
_SOURCES = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
_DIGEST = hashlib.sha256(b"".join(text for text in _SOURCES if b"solvers.compiled" in text)).hexdigest()[:12]


def plain(array: Floats) -> Floats:
    """numba would compile anew for another layout, or for the read-only arrays that joblib sends."""
    flags = array.flags
    return array if flags.c_contiguous and flags.writeable else np.array(array, order="C")


def kernel(function: Function) -> Function:
    """Compile a function that only other kernels call."""
    return cast(Function, njit(**_INTERNAL)(function))


def inlined(function: Function) -> Function:
    """Compile a kernel that is called for every cell or row, where a call would cost more than its body."""
    return cast(Function, njit(forceinline=True, **_INTERNAL)(function))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk where possible."""
    # numba's cache misses edits to a callee in another file, so the cache's name covers them all.
    function.__qualname__ += f"_{_DIGEST}"
    dispatcher = njit(nogil=True, **_OPTIONS)(function)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)
