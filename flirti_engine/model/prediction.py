"""New curves as rows of the regression, and the intervals around their probabilities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves.sampled import Curves
from flirti_engine.dataset.covariates import Covariate, fixed_columns, read_columns
from flirti_engine.dataset.responses import check_count, per_curve
from flirti_engine.errors import SampleError
from flirti_engine.model import bands
from flirti_engine.model.bands import Limits
from flirti_engine.model.results import Coefficients, Draws
from flirti_engine.naming import SampleNames
from flirti_engine.problem.families import Family
from flirti_engine.problem.terms import Term, integrate, match

ROWS_AT_ONCE = 1000
# A class holds little information, so the prior shrinks the draws, and their percentiles miss the truth too
# often. This factor was chosen for 95% coverage, on simulated and real curves with a planted truth.
WIDENING = 1.35


@dataclass(frozen=True)
class NewRows:
    curves: list[Curves]  # for each term
    integrals: Floats
    fixed: Floats
    offset: Floats
    warnings: list[str]
    names: SampleNames

    def counted(self, flagged: Flags) -> str:
        """Say how many rows are flagged, and name the first."""
        return self.names.counted(np.flatnonzero(flagged).tolist())

    def linear(self, by: Coefficients) -> Floats:
        return np.asarray(self.offset + self.fixed.dot(by.fixed_effects) + self.integrals.dot(by.eta))


def new_rows(
    terms: Sequence[Term],
    known: Sequence[Covariate],
    curves: Curves | Mapping[str, Curves],
    offset: ArrayLike | None,
    covariates: Mapping[str, ArrayLike] | None,
    names: SampleNames,
) -> NewRows:
    if names.ids is not None:
        first = next(iter(curves.values()), ()) if isinstance(curves, Mapping) else curves
        check_count(np.asarray(names.ids, object), "ids", len(first))
    try:  # unlike a `with`, this takes no time
        matched, warnings = match(terms, curves)
        count = len(matched[0])
        fixed = fixed_columns(known, read_columns(covariates, count), count)
        shift = np.zeros(count) if offset is None else per_curve(offset, "offset", count)
        return NewRows(matched, integrate(terms, matched), fixed, shift, warnings, names)
    except SampleError as error:
        raise names.refusal(error) from None


def likeliest(linear: Floats) -> Ints:
    """Return the number of each row's class, from its log odds or its scores."""
    return np.asarray(linear.argmax(axis=1) if linear.ndim > 1 else (linear > 0).astype(np.int64))


def probability_intervals(
    family: Family,
    draws: Sequence[Draws | None],
    rows: NewRows,
    linear: Floats,
    level: float,
    is_old_format: bool = False,
) -> Limits | None:
    """Return percentiles of the drawn probability. With draws for each class, it is the likeliest's.

    The interval is widened by WIDENING. It is then extended to the predicted probability, since the draws do
    not centre on the fitted beta, which is a simple one among them. Models of formats 1 and 2 keep the limits
    that they gave, except that with three or more classes those are extended too.
    """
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
        own = bands.percentiles(means, level)
        limits.append(own if is_old_format else _widened(own, np.median(means, axis=0)))
    lower, upper = np.hstack(limits)
    if is_old_format and linear.ndim == 1:
        return lower, upper
    predicted = family.mean(linear).max(axis=1) if linear.ndim > 1 else family.mean(linear)
    return np.minimum(lower, predicted), np.maximum(upper, predicted)


def _widened(limits: Limits, medians: Floats) -> Limits:
    """Move the limits away from the medians, on the arcsine scale, which stabilises a share's variance."""
    centres, *ends = np.arcsin(np.sqrt([medians, *limits]))
    lower, upper = np.sin((centres + WIDENING * (ends - centres)).clip(0.0, np.pi / 2)) ** 2
    return lower, upper
