"""Flags new rows that are unlike the training data, and names the likely cause."""

from collections.abc import Iterator, Sequence

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.dataset.covariates import Covariate
from flirti_engine.errors import quote
from flirti_engine.model.outliers import CurveDistribution
from flirti_engine.model.prediction import NewRows
from flirti_engine.model.results import TrainingRanges
from flirti_engine.problem.study import Study
from flirti_engine.problem.terms import Term

# A size or a positive covariate is out of range at this multiple of the range's end, or this fraction.
FACTOR = 4.0
# Any covariate is, at this share of its range beyond the range.
BEYOND = 1.0
FENCE = 3.0  # in widths of the middle four fifths
DISTRUST = "Their predictions and intervals cannot be trusted."


def training_ranges(study: Study) -> TrainingRanges:
    sizes = _sizes(study.terms, study.sample.integrals)
    fixed = np.linalg.solve(study.standardiser.T, study.sample.fixed.T)
    return TrainingRanges(*(np.array(list(map(_range, each))) for each in (sizes, fixed)))


def _range(values: Floats) -> list[float]:
    """Without values that lie far from the bulk, since they may be slips."""
    low, median, high = np.quantile(values, [0.1, 0.5, 0.9])
    if low < high:
        values = values[(low - FENCE * (high - low) <= values) & (values <= high + FENCE * (high - low))]
    return [values.min(), median, values.max()]


def _sizes(terms: Sequence[Term], integrals: Floats) -> list[Floats]:
    found, start = [], 0
    for term in terms:
        own = integrals[:, start : (start := start + term.basis.size)]
        found.append(np.sqrt(np.vecdot(own, own)))
    return found


def flag(
    rows: NewRows,
    terms: Sequence[Term],
    covariates: Sequence[Covariate],
    distribution: CurveDistribution,
    ranges: TrainingRanges | None,
) -> Flags:
    """Adds to the rows' warnings."""
    far = distribution.distances(rows.integrals) > 1.0
    causes = list(_other_points(rows, terms))
    if ranges is not None:
        causes += _other_sizes(rows, terms, ranges)
    if np.count_nonzero(far):
        causes[:0] = _otherwise_far(rows, distribution, far & ~np.any([each for each, _ in causes], axis=0))
    if ranges is not None and covariates:
        causes += _other_covariates(rows, covariates, ranges)
    for flagged, cause in causes:
        rows.warnings.append(f"{cause} {DISTRUST}")
        far |= flagged
    return far


def _otherwise_far(rows: NewRows, distribution: CurveDistribution, far: Flags) -> Iterator[tuple[Flags, str]]:
    if far.any():
        said = f"Curves far from the training curves: {_counted(far)}."
        backwards = (
            len(rows.curves) == 1 and far.all() and distribution.distances(rows.integrals[:, ::-1]).max() <= 1
        )
        yield far, said + " Read backwards they would fit, so check the order of t." * bool(backwards)


def _counted(flagged: Flags) -> str:
    return f"{flagged.sum()}, first curves[{flagged.argmax()}]"


def _of(term: Term) -> str:
    return "" if term.name is None else f" of {quote(term.name)}"


def _other_points(rows: NewRows, terms: Sequence[Term]) -> Iterator[tuple[Flags, str]]:
    for term, curves in zip(terms, rows.curves, strict=True):
        if (stretch := term.sampling.stretch(curves)) is not None:
            flagged = stretch > 1.0
            yield (
                flagged,
                (
                    f"Curves{_of(term)} whose t reaches about {np.median(stretch[flagged]):.3g} times as far "
                    f"as in training, in longer steps: {_counted(flagged)}. "
                    "Their t is probably in other units."
                ),
            )


def _other_sizes(rows: NewRows, terms: Sequence[Term], ranges: TrainingRanges) -> Iterator[tuple[Flags, str]]:
    for term, sizes, ends in zip(terms, _sizes(terms, rows.integrals), ranges.sizes.tolist(), strict=True):
        (low, usual, high), listed = ends, sizes.tolist()
        if low / FACTOR <= min(listed) and max(listed) <= high * FACTOR:  # quicker than arrays, for one curve
            continue
        for flagged in (sizes < low / FACTOR, sizes > high * FACTOR):
            if np.count_nonzero(flagged):
                ratio = float(f"{np.median(sizes[flagged]) / (usual or high):.2g}")
                yield (
                    flagged,
                    (
                        f"Curves{_of(term)} far from the training curves, at about {ratio:g} times their "
                        f"scale: {_counted(flagged)}. They are probably in other units, or from a scan that "
                        "failed."
                    ),
                )


def _other_covariates(
    rows: NewRows, covariates: Sequence[Covariate], ranges: TrainingRanges
) -> Iterator[tuple[Flags, str]]:
    names = [each.name if each.levels is None else None for each in covariates for _ in each.effects]
    for name, values, (low, _, high) in zip(names, rows.fixed.T[1:], ranges.fixed[1:], strict=True):
        flagged = (values < low - BEYOND * (high - low)) | (values > high + BEYOND * (high - low))
        if low > (high - low) / FACTOR**2:  # a range that keeps well clear of zero
            flagged |= (values < low / FACTOR) & (values != 0)  # zero is the same in any unit
        if name is not None and low < high and flagged.any():
            yield (
                flagged,
                (
                    f"Curves whose covariate {quote(name)} is far outside its training range, {low:.4g} to "
                    f"{high:.4g}: {_counted(flagged)}, with {values[flagged.argmax()]:.4g}. "
                    "It may be in other units."
                ),
            )
