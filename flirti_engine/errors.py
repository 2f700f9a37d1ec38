"""What the engine raises. Messages name the cause and the place, and never repeat the data."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from numbers import Integral
from typing import SupportsInt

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


class SampleError(InputError):
    """One sample cannot be used, though the others may be sound. `SampleNames` can call it by its name.

    Its message is `lead`, `path` and `fault`. The path leads to the value in a JSON request. `part` says in
    words which of the sample's values that is, unless it is the whole curve. A fault without a path is a
    whole sentence, which says itself where the sample is.
    """

    def __init__(self, row: int, path: str, fault: str, part: str = "", lead: str = "") -> None:
        super().__init__(row, path, fault, part, lead)  # these let it pass between processes
        self.row = int(row)
        self.path = path
        self.fault = fault
        self.part = part
        self.lead = lead

    @classmethod
    def of(cls, field: str, row: SupportsInt, fault: str) -> "SampleError":
        """Return the error of one item of a field such as `curves` or `y`."""
        return cls(int(row), f"{field}[{row}]", fault, "" if field == "curves" else field)

    def __str__(self) -> str:
        return f"{self.lead}{self.path} {self.fault}" if self.path else self.lead + self.fault

    def about(self, sample: str) -> "SampleError":
        """Return the same error, with these words for the sample in place of the path."""
        if not self.path:
            return self
        subject = f"{self.part} of {sample}" if self.part else sample
        if not self.lead and subject.startswith(("sample ", "the ", "each ")):  # a field keeps its case
            subject = subject[0].upper() + subject[1:]
        return SampleError(self.row, "", f"{subject} {self.fault}", lead=self.lead)

    def after(self, lead: str) -> "SampleError":
        return SampleError(self.row, self.path, self.fault, self.part, lead + self.lead)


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


class FLiRTIWarning(UserWarning):
    """An estimator has a result, but there is a reason to doubt it. The message names the cause.

    The estimators raise one for each warning about the data, the fit, a prediction or an evaluation. `fit`
    and a `Model` raise none, and list them in the `warnings` of their results. To silence them, call
    `warnings.simplefilter("ignore", FLiRTIWarning)`.

    Examples
    --------
    Here curves in the wrong unit stop the program, in place of being predicted.

    >>> import warnings
    >>> import numpy as np
    >>> from flirti_engine import FLiRTIRegressor, FLiRTIWarning
    >>> random = np.random.default_rng(0)
    >>> X = random.normal(size=(60, 12))
    >>> y = X[:, 3:6].sum(axis=1) + 0.3 * random.normal(size=60)
    >>> regressor = FLiRTIRegressor(derivatives=[1], bootstrap=0).fit(X, y)
    >>> with warnings.catch_warnings(action="error", category=FLiRTIWarning):
    ...     try:
    ...         regressor.predict(1000 * X)
    ...     except FLiRTIWarning as warning:
    ...         print(warning)  # doctest: +ELLIPSIS
    Curves far from the training curves, at about 1000 times their scale: 60, first curves[0]. ...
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
    except SampleError as error:
        raise error.after(f"In predictors[{quote(name)}], ") from None
    except InputError as error:
        raise InputError(f"In predictors[{quote(name)}], {error}") from None


def check_number(name: str, value: float, kind: type, low: float, high: float) -> None:
    """Raise InputError unless the value is of this kind, and lies from `low` to `high`."""
    if not (isinstance(value, kind) and low <= value <= high):
        wanted = "a whole number" if kind is Integral else "a number"
        raise InputError(f"{name} must be {wanted} from {low} to {high}")
