"""Defines a named array, as MATLAB, NumPy and R files hold them."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

MOST_DEPTH = 5  # of structures within structures


@dataclass(frozen=True)
class Variable:
    """One named array of a file."""

    name: str  # after those of the structures around it, as in "study.spectra"
    values: NDArray[Any]  # numbers or text
    row_names: list[str] | None = None
    column_names: list[str] | None = None
    levels: list[str] | None = None  # if it holds labels: those, in the file's order
    warning: str | None = None  # for when it is used
    # The rest is for an Eigenvector DataSet.
    has_samples_in_rows: bool = False
    excluded_rows: list[int] = field(default_factory=list)
    excluded_columns: list[int] = field(default_factory=list)
