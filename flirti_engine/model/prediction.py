"""New curves as rows of the regression, and the intervals around their probabilities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves.sampled import Curves
from flirti_engine.dataset.covariates import Covariate, fixed_columns, read_columns
from flirti_engine.dataset.responses import per_curve
from flirti_engine.errors import quote
from flirti_engine.model import bands
from flirti_engine.model.bands import Limits
from flirti_engine.model.results import Coefficients, Draws
from flirti_engine.problem.families import Family
from flirti_engine.problem.terms import Term, integrate, match

ROWS_AT_ONCE = 1000


@dataclass(frozen=True)
class NewRows:
    curves: list[Curves]  # for each term
    integrals: Floats
    fixed: Floats
    offset: Floats
    warnings: list[str]
    ids: Sequence[str] | None = None

    def counted(self, flagged: Flags) -> str:
        """Say how many rows are flagged, and name the first."""
        first = int(flagged.argmax())
        name = f"curves[{first}]" if self.ids is None else quote(str(self.ids[first]))
        return f"{flagged.sum()}, first {name}"

    def linear(self, by: Coefficients) -> Floats:
        return np.asarray(self.offset + self.fixed.dot(by.fixed_effects) + self.integrals.dot(by.eta))


def new_rows(
    terms: Sequence[Term],
    known: Sequence[Covariate],
    curves: Curves | Mapping[str, Curves],
    offset: ArrayLike | None,
    covariates: Mapping[str, ArrayLike] | None,
) -> NewRows:
    matched, warnings = match(terms, curves)
    count = len(matched[0])
    fixed = fixed_columns(known, read_columns(covariates, count), count)
    shift = np.zeros(count) if offset is None else per_curve(offset, "offset", count)
    return NewRows(matched, integrate(terms, matched), fixed, shift, warnings)


def likeliest(linear: Floats) -> Ints:
    """Return the number of each row's class, from its log odds or its scores."""
    return np.asarray(linear.argmax(axis=1) if linear.ndim > 1 else (linear > 0).astype(np.int64))


def probability_intervals(
    family: Family, draws: Sequence[Draws | None], rows: NewRows, linear: Floats, level: float
) -> Limits | None:
    """Return percentiles of the drawn probability. With draws for each class, it is the likeliest's."""
    known = [each for each in draws if each is not None]
    if len(known) < len(draws):
        rows.warnings.append("Intervals for probabilities need a model with a bootstrap.")
        return None
    count = min(len(each.eta) for each in known)
    limits = []
    for part in np.array_split(np.arange(len(linear)), len(linear) // ROWS_AT_ONCE + 1):
        drawn = [
            rows.offset[part]
            + each.fixed_effects[:count] @ rows.fixed[part].T
            + each.eta[:count] @ rows.integrals[part].T
            for each in known
        ]
        if linear.ndim > 1:
            of_each_class = family.mean(np.stack(drawn, axis=-1))
            means = of_each_class[:, np.arange(len(part)), likeliest(linear[part])]
        else:
            means = family.mean(drawn[0])
        limits.append(bands.percentiles(means, level))
    lower, upper = np.hstack(limits)
    return lower, upper
