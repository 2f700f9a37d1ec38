"""Raises the engine's warnings as Python warnings, at the line of the user's code that caused them."""

import inspect
import warnings
from collections.abc import Iterable

from flirti_engine.errors import FLiRTIWarning

# A call can come through a pipeline or a search, whose lines mean nothing to the user either.
_LIBRARIES = ("flirti_engine", "sklearn", "joblib")


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, FLiRTIWarning, stacklevel=_library_depth())


def _library_depth() -> int:
    """Return the number of calls on the stack, this one included, since the last that is the user's own."""
    frame, depth = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, depth = frame.f_back, depth + 1
    return depth
