"""What the engine raises. Messages name the cause and the place, and never repeat the data."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from numbers import Integral

LONGEST_NAME = 40


class InputError(ValueError):
    """The data or the options cannot be used as given."""


class FitError(RuntimeError):
    """The input was in order, but no solver found a model."""


def quote(name: str) -> str:
    """A name that the user made up, cut short and made printable."""
    return repr(name[:LONGEST_NAME]) + "..." * (len(name) > LONGEST_NAME)


def about_predictor(name: str | None) -> AbstractContextManager[None]:
    """Puts the predictor's name, if it has one, before an InputError."""
    return nullcontext() if name is None else _naming(name)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In predictors[{quote(name)}], {error}") from None


def check_number(name: str, value: float, kind: type, low: float, high: float) -> None:
    if not (isinstance(value, kind) and low <= value <= high):
        wanted = "a whole number" if kind is Integral else "a number"
        raise InputError(f"{name} must be {wanted} from {low} to {high}")
