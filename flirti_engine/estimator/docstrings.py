"""Completes the estimators' docstrings, so that each shared parameter is described in one place."""

import inspect
import re
from typing import TypeVar

from flirti_engine.estimator.base import FLiRTI
from flirti_engine.problem.options import FitOptions

PLACEHOLDER = "{shared parameters}"
Estimator = TypeVar("Estimator", bound=type[FLiRTI])


def with_shared_parameters(estimator: Estimator) -> Estimator:
    """Replace the docstring's placeholder by the parameters that it does not describe itself."""
    if estimator.__doc__ is None:  # python -OO drops docstrings
        return estimator
    own = _parameter_entries(estimator)
    shared = _parameter_entries(FitOptions) | _parameter_entries(FLiRTI)
    missing = [shared[name] for name in inspect.signature(estimator).parameters if name not in own]
    estimator.__doc__ = inspect.cleandoc(estimator.__doc__).replace(PLACEHOLDER, "\n".join(missing))
    return estimator


def _parameter_entries(documented: type) -> dict[str, str]:
    """Return, by name, each entry of the Parameters section: a line "name : type" and its indented text."""
    text = inspect.cleandoc(documented.__doc__ or "")
    section = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    return {entry[1]: entry[0] for entry in re.finditer(r"^(\w+) : .*(?:\n    .*)+", section, re.MULTILINE)}
