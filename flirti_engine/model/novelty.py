"""Novelty detection: flags new rows that are unlike the training data, and names the likely cause."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.curves.sampled import has_gaps
from flirti_engine.dataset.covariates import Covariate
from flirti_engine.errors import quote
from flirti_engine.model.filling import FillingErrors
from flirti_engine.model.outliers import CurveDistribution
from flirti_engine.model.prediction import NewRows
from flirti_engine.model.results import TrainingRanges
from flirti_engine.problem.study import Study
from flirti_engine.problem.terms import Term

# A curve's size is novel above this multiple of the largest in training, or below the least divided by it.
# The second test also serves for a positive covariate.
SCALE_FACTOR = 4.0
# A covariate is novel if it lies outside its training range by more than this multiple of the range.
RANGE_MARGIN = 1.0
# A training range leaves out values beyond the 10th or 90th percentile by this multiple of their distance.
FENCE = 3.0
DISTRUST = "Their predictions and intervals cannot be trusted."


class _Novelty(NamedTuple):
    flagged: Flags  # for each new row
    cause: str


def training_ranges(study: Study) -> TrainingRanges:
    sizes = _sizes(study.terms, study.sample.integrals)
    fixed_columns = np.linalg.solve(study.standardiser.T, study.sample.fixed.T)
    return TrainingRanges(
        sizes=np.array([_range(each) for each in sizes]),
        fixed=np.array([_range(each) for each in fixed_columns]),
    )


def rescaled(ranges: TrainingRanges, terms: Sequence[Term], integrals: Floats) -> TrainingRanges:
    """Return the ranges for another instrument, whose curves have these integrals."""
    medians = np.median(_sizes(terms, integrals), axis=1)
    old = ranges.sizes[:, 1]
    factors = np.divide(medians, old, out=np.ones(len(old)), where=(medians > 0) & (old > 0))
    return TrainingRanges(ranges.sizes * factors[:, None], ranges.fixed)


def _range(values: Floats) -> list[float]:
    """Return the least, median and greatest value. Outliers may be mistakes, so they set no end."""
    low, median, high = np.quantile(values, [0.1, 0.5, 0.9])
    if low < high:
        reach = FENCE * (high - low)
        values = values[(low - reach <= values) & (values <= high + reach)]
    return [values.min(), median, values.max()]


def _sizes(terms: Sequence[Term], integrals: Floats) -> list[Floats]:
    """Return for each term the Euclidean norm of each curve's integrals."""
    sizes = []
    start = 0
    for term in terms:
        end = start + term.basis.size
        own = integrals[:, start:end]
        sizes.append(np.sqrt(np.vecdot(own, own)))
        start = end
    return sizes


def flag(
    rows: NewRows,
    terms: Sequence[Term],
    covariates: Sequence[Covariate],
    distribution: CurveDistribution,
    ranges: TrainingRanges | None,
) -> Flags:
    """Return which rows are unlike the training data, and add each likely cause to the rows' warnings."""
    outlying = distribution.distances(rows.integrals) > 1.0
    novelties = list(_novel_points(rows, terms))
    if ranges is not None:
        novelties += _novel_sizes(rows, terms, ranges)
    if np.count_nonzero(outlying):
        unexplained = outlying & ~np.any([each.flagged for each in novelties], axis=0)
        if unexplained.any():
            novelties.insert(0, _novel_shapes(rows, distribution, unexplained))
    if ranges is not None and covariates:
        novelties += _novel_covariates(rows, covariates, ranges)
    for novelty in novelties:
        rows.warnings.append(f"{novelty.cause} {DISTRUST}")
        outlying |= novelty.flagged
    return outlying


def flag_gaps(rows: NewRows, fillings: Sequence[FillingErrors], tolerated: float) -> Flags:
    """Return which rows lack a stretch that matters, and add that to the rows' warnings."""
    for curves in rows.curves:
        if has_gaps(curves.x):
            incomplete = np.array([np.isnan(x).any() for _, x in curves])
            rows.warnings.append(
                f"Curves with missing points: {rows.counted(incomplete)}. They are filled in."
            )
    errors = [filling.for_curves(curves) for filling, curves in zip(fillings, rows.curves, strict=True)]
    flagged = np.linalg.norm(errors, axis=0) > tolerated
    if flagged.any():
        rows.warnings.append(
            "Curves that were not measured in a stretch that the model needs: "
            f"{rows.counted(flagged)}. {DISTRUST}"
        )
    return np.asarray(flagged)


def _novel_shapes(rows: NewRows, distribution: CurveDistribution, flagged: Flags) -> _Novelty:
    cause = f"Curves far from the training curves: {rows.counted(flagged)}."
    could_be_reversed = len(rows.curves) == 1 and flagged.all()
    if could_be_reversed and distribution.distances(rows.integrals[:, ::-1]).max() <= 1:
        cause += " Read backwards they would fit, so check the order of t."
    return _Novelty(flagged, cause)


def _novel_points(rows: NewRows, terms: Sequence[Term]) -> Iterator[_Novelty]:
    for term, curves in zip(terms, rows.curves, strict=True):
        stretch = term.sampling.stretch(curves)
        if stretch is not None:
            flagged = stretch > 1.0
            cause = (
                f"Curves{_of(term)} whose t reaches about {np.median(stretch[flagged]):.3g} times as far "
                f"as in training, in longer steps: {rows.counted(flagged)}. "
                "Their t is probably in other units."
            )
            yield _Novelty(flagged, cause)


def _novel_sizes(rows: NewRows, terms: Sequence[Term], ranges: TrainingRanges) -> Iterator[_Novelty]:
    all_sizes = _sizes(terms, rows.integrals)
    for term, sizes, (low, median, high) in zip(terms, all_sizes, ranges.sizes.tolist(), strict=True):
        least, most = low / SCALE_FACTOR, high * SCALE_FACTOR
        listed = sizes.tolist()  # for one curve, a list is quicker than an array
        if least <= min(listed) and max(listed) <= most:
            continue
        for flagged in (sizes < least, sizes > most):
            if flagged.any():
                ratio = float(f"{np.median(sizes[flagged]) / (median or high):.2g}")
                cause = (
                    f"Curves{_of(term)} far from the training curves, at about {ratio:g} times their scale: "
                    f"{rows.counted(flagged)}. "
                    "They are probably in other units, or from a scan that failed."
                )
                yield _Novelty(flagged, cause)


def _novel_covariates(
    rows: NewRows, covariates: Sequence[Covariate], ranges: TrainingRanges
) -> Iterator[_Novelty]:
    owners = [each for each in covariates for _ in each.effects]  # of each column but the intercept's
    for covariate, values, (low, _, high) in zip(owners, rows.fixed.T[1:], ranges.fixed[1:], strict=True):
        if covariate.levels is not None or low >= high:
            continue
        margin = RANGE_MARGIN * (high - low)
        flagged = (values < low - margin) | (values > high + margin)
        if low > (high - low) / SCALE_FACTOR**2:  # a range that keeps well clear of zero
            flagged |= (values < low / SCALE_FACTOR) & (values != 0)  # zero is the same in any unit
        if flagged.any():
            cause = (
                f"Curves whose covariate {quote(covariate.name)} is far outside its training range, "
                f"{low:.4g} to {high:.4g}: {rows.counted(flagged)}, with {values[flagged.argmax()]:.4g}. "
                "It may be in other units."
            )
            yield _Novelty(flagged, cause)


def _of(term: Term) -> str:
    return "" if term.name is None else f" of {quote(term.name)}"
