"""Warnings about what the data cannot show: stretches that were not measured, and rows that are a series."""

import numpy as np
from scipy.special import stdtr

from flirti_engine.arrays import Flags, Floats
from flirti_engine.bayes.constants import DISAGREED_ERROR
from flirti_engine.curves import gaps
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import quote
from flirti_engine.inference.dependence import Dependence
from flirti_engine.model import labels
from flirti_engine.model.intervals import Intervals
from flirti_engine.model.regions import stretches
from flirti_engine.model.results import HeldOut
from flirti_engine.problem.families import FEWEST_IN_STRATUM, Family
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.problem.terms import Term

# Negative lower limits are worth a word in this share of the intervals.
NOTABLE_NEGATIVE_SHARE = 0.1
MOST_LISTED = 3
# A thinly measured stretch that beta does not use is mentioned if it is this share of the domain.
NOTABLE_SHARE = 0.1
# The curves' lengths predict y if they have this partial correlation with it, with a p-value below CHANCE.
NOTABLE_CORRELATION = 0.2
CHANCE = 1e-3


def coverage_warnings(term: Term, coverage: gaps.Coverage, is_weighted: Flags) -> list[str]:
    """Say where few or no curves were measured. `is_weighted` marks the cells in which a beta is not zero."""
    found = []
    empty = coverage.unmeasured & ~is_weighted
    if empty.any():
        found.append(
            f"No curve was measured {_listed(term, empty)}. Beta is zero there, and these data cannot tell "
            "whether that stretch matters."
        )
    thin = ~coverage.supported & ~empty
    is_used = (thin & is_weighted).any()
    if is_used or np.average(thin, weights=term.basis.widths) >= NOTABLE_SHARE:
        said = (
            f"At most {coverage.observed[thin].max():.0%} of the curves were measured {_listed(term, thin)}, "
            "so no finding is placed there."
        )
        if is_used:
            said += (
                " The model's weight there acts on filled-in values, which repeat the nearest measured ones."
            )
        found.append(said)
    return found


def length_warnings(dataset: Dataset, study: Study, family: Family) -> list[str]:
    """Warn if how long a curve was followed says something about y, beyond what the covariates say."""
    sample = study.sample
    responses = np.atleast_2d(family.stabilised(sample.y, sample.offset).T).T
    freedom = len(set(sample.groups)) - sample.fixed.shape[1] - 1
    found = []
    for term, predictor in zip(study.terms, dataset.predictors, strict=True):
        lengths = gaps.lengths(predictor.curves)[dataset.row_weights() > 0]
        if freedom < 1 or np.ptp(lengths) < term.basis.length / term.basis.cells:
            continue
        correlation = _partial_correlation(lengths, responses, sample.fixed)
        statistic = correlation * np.sqrt(freedom / max(1 - correlation**2, 1e-12))
        if correlation >= NOTABLE_CORRELATION and 2 * stdtr(freedom, -statistic) < CHANCE:
            found.append(
                f"The length of a curve{_of(term)} predicts y by itself, with a correlation of size "
                f"{correlation:.2f}. Where a curve ends is then a part of the result, and findings may "
                "reflect that. Add the length as a covariate, or use only the stretch that all curves share."
            )
    return found


def rare_level_warnings(dataset: Dataset, family: Family) -> list[str]:
    """Name the covariates' levels that lack a class or a count above zero, in all rows or in a fold's."""
    if family.has_class_curves:  # their least squares has a finite fit for any level
        return []
    used, groups = dataset.row_weights() > 0, dataset.row_groups()
    strata = family.strata(dataset.y).values()
    rare = []
    for name, column in dataset.covariates.items():
        values = np.asarray(column)
        levels = np.unique(values[used]).tolist()
        if strata and (isinstance(column, list) or len(levels) == 2):
            for level in levels:
                rows = used & (values == level)
                if min(len(set(groups[rows & each])) for each in strata) < FEWEST_IN_STRATUM:
                    rare.append(f"{quote(str(level))} of {quote(name)}")
    if not rare:
        return []
    more = f" and {len(rare) - MOST_LISTED} more" if len(rare) > MOST_LISTED else ""
    lacking = "of one class" if family.has_classes else "with a count above zero"
    return [
        f"Levels with at most one sample {lacking}: {', '.join(rare[:MOST_LISTED])}{more}. Their effects "
        "and predictions cannot be trusted, and they can make the held-out error far too large. Merge each "
        "with another level, or exclude its rows."
    ]


def serial_warnings(dependence: Dependence, options: FitOptions) -> list[str]:
    if options.serial or not dependence.looks_serial:
        return []
    return [
        f"Neighbouring rows have similar errors (autocorrelation {dependence.autocorrelation:.2f}). If the "
        "rows are a series in time, or were measured in batches, the findings, bands and held-out error are "
        "too confident. Fit again with serial set to true."
    ]


def negative_limit_warnings(family: Family, held_out: HeldOut, options: FitOptions) -> list[str]:
    """Suggest a transform if y is never negative, but its prediction intervals often are."""
    y = held_out.y
    if not family.is_quadratic or family.transform != "none" or y.min() < 0 or np.isin(y, (0, 1)).all():
        return []
    lower, _ = Intervals.of(family, held_out).around(held_out.linear, 0.95, [])
    share = np.average(lower < 0, weights=held_out.weights)
    if share < NOTABLE_NEGATIVE_SHARE:
        return []
    # An automatic choice goes by the error alone, and has then found no gain.
    suggested = "sqrt, though it may predict less well" if options.transform == "auto" else "auto"
    return [
        f"No y is negative, but {share:.0%} of the 95% prediction intervals reach below zero. If y cannot be "
        f"negative, fit again with transform set to {suggested}."
    ]


def window_warnings(terms: list[Term]) -> list[str]:
    """Say what a model of windows does not show."""
    with_windows = [term for term in terms if term.windows is not None]
    if not with_windows:
        return []
    found = [
        "Beta was made zero outside the windows, and other windows may do as well. To learn where the curve "
        "matters, fit without windows."
    ]
    if any(term.sufficient_windows is None for term in with_windows):
        found.append("The pretreatment needs points outside the windows, so new curves must be whole.")
    return found


def sampling_warnings(study: Study, errors: Floats | None) -> list[str]:
    """Warn where the sampler's chains did not come to agree. `errors` has an entry for each coefficient."""
    if errors is None:
        return []
    found = []
    for term, (basis, place) in zip(study.terms, study.space, strict=True):
        unsettled = basis.values((errors[place] > DISAGREED_ERROR).astype(float)) > 0
        if unsettled.any():
            found.append(
                f"The sampler's chains disagree on whether beta acts {_listed(term, unsettled)}. Very "
                "different betas fit about equally well, so the findings there can change with the seed."
            )
    return found


def _partial_correlation(values: Floats, responses: Floats, fixed: Floats) -> float:
    """Return the largest absolute correlation with a column of `responses`, given the fixed columns."""
    table = np.column_stack([values, responses])
    residuals = table - fixed @ np.linalg.lstsq(fixed, table)[0]
    sizes = np.linalg.norm(residuals, axis=0)
    if sizes[0] <= 1e-6 * np.linalg.norm(values - values.mean()):
        return 0.0
    return float(np.max(np.abs(residuals[:, 0] @ residuals[:, 1:]) / (sizes[0] * sizes[1:]).clip(1e-300)))


def _listed(term: Term, cells: Flags) -> str:
    edges = term.basis.edges
    runs = [run for run in stretches(cells.astype(float)) if cells[run.start]]
    ends = [" to ".join(labels.ends(term, edges[run.start], edges[run.stop])) for run in runs]
    said = f"at {' and '.join(ends[:MOST_LISTED])}{labels.unit(term)}{_of(term)}"
    return said if len(runs) <= MOST_LISTED else f"{said}, and in {len(runs) - MOST_LISTED} more stretches"


def _of(term: Term) -> str:
    return "" if term.name is None else f" in {quote(term.name)}"
