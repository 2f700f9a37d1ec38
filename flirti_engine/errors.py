"""What the engine raises. Messages name the cause and the place, and never repeat the data."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from numbers import Integral

LONGEST_NAME = 40


class InputError(ValueError):
    """The data or the options cannot be used as given. The message names the cause and the place.

    Examples
    --------
    >>> from flirti_engine import InputError, common_grid
    >>> try:
    ...     common_grid([0, 1, 2], [[5, 6, 7], [5, 6]])
    ... except InputError as error:
    ...     print(error)
    curves[1] has 2 values, but its t has 3 points
    """


class FitError(RuntimeError):
    """The input was in order, but no solver found a fit that could be certified.

    Examples
    --------
    >>> import numpy as np
    >>> from flirti_engine import FitError, FLiRTIRegressor
    >>> X = np.random.default_rng(0).normal(size=(40, 12))
    >>> try:
    ...     regressor = FLiRTIRegressor(derivatives=[1], bootstrap=0).fit(X, X[:, 3:6].sum(axis=1))
    ... except FitError as error:
    ...     print("There is no model:", error)
    """


def quote(name: str) -> str:
    """Return a name that the user made up, cut short and made printable."""
    shown = repr(name[:LONGEST_NAME])
    return f"{shown}..." if len(name) > LONGEST_NAME else shown


def about_predictor(name: str | None) -> AbstractContextManager[None]:
    """Return a context that puts the predictor's name, if it has one, before an InputError's message."""
    return nullcontext() if name is None else _naming(name)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In predictors[{quote(name)}], {error}") from None


def check_number(name: str, value: float, kind: type, low: float, high: float) -> None:
    """Raise InputError unless the value is of this kind, and lies from `low` to `high`."""
    if not (isinstance(value, kind) and low <= value <= high):
        wanted = "a whole number" if kind is Integral else "a number"
        raise InputError(f"{name} must be {wanted} from {low} to {high}")
