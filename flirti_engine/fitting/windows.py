"""A model of a few windows: search for them in each fold, choose their number, and fit their heights."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.curves import gaps
from flirti_engine.curves.basis import Basis
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.heights import fit_heights
from flirti_engine.fitting.discriminant import Discriminant, Scales, kind_of_regression
from flirti_engine.fitting.preparation import PreparedData
from flirti_engine.fitting.regression import Regression
from flirti_engine.model.results import Candidate, Tuning
from flirti_engine.parallel.progress import Runner
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import FAMILIES, Gaussian
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study, make_study
from flirti_engine.problem.terms import Term
from flirti_engine.problem.window_edges import possible_edges
from flirti_engine.tuning.cross_validation import CrossValidation
from flirti_engine.tuning.folds import Split, fold_labels
from flirti_engine.tuning.held_out import HeldOutRows, advantage
from flirti_engine.tuning.selected import SelectedTuning
from flirti_engine.tuning.window_search import Windows, best_windows

# To be used at all, windows must beat beta = 0 on the held-out rows by so many standard errors.
STANDARD_ERRORS_FOR_ANY = 1.5
# One of the usual edges gives way to a window's edge within this share of a cell.
NEAR = 0.3
NO_PENALTY = Tuning(derivative=1, omega=0.0, lambda_=0.0)


@dataclass(frozen=True)
class WindowFit:
    study: Study  # its cells have the windows' edges among theirs
    fitted: Regression | Discriminant
    terms: list[Term]  # which read only their windows
    errors: list[float]  # held out, with 1, 2, 3... windows


@dataclass(frozen=True)
class _Found:
    """What one training set gives, for 0, 1, 2... windows."""

    sets: list[Windows]
    predictions: list[Floats]  # of its held-out rows, with a column for each beta


def fit_windows(prepared: PreparedData, random: np.random.Generator, run: Runner) -> WindowFit:
    options, usual = prepared.request.options, prepared.study
    labels = fold_labels(usual, options, random)
    edges = possible_edges(usual.terms, prepared.dataset)
    fine = _with_edges(prepared, edges)
    scored = fine.validation or fine.sample
    folds = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    held = folds if fine.validation is None else [np.arange(len(scored))]

    search = partial(_search, fine, _tried_windows(prepared, fine, edges), options)
    whole, *in_folds = run(search, [None, *(folds if fine.validation is None else [])], 1.0)
    # A fold with room for fewer windows than the whole sample stays at its last set.
    held_out = [
        np.vstack([each.predictions[min(count, len(each.sets) - 1)] for each in in_folds or [whole]])
        for count in range(len(whole.sets))
    ]
    rows = scored.subset(np.concatenate(held))
    deviances = np.array([_deviances(fine, rows, each) for each in held_out])
    errors = deviances.sum(axis=1)
    count = _best_count(deviances, rows.groups)

    windows = _in_units_of_t(whole.sets[count], fine)
    study = _with_edges(
        prepared, [_merged(term.basis, own) for term, own in zip(usual.terms, windows, strict=True)]
    )
    study = replace(study, fold_labels=labels)
    terms = [
        replace(term, windows=own if len(own) else None)
        for term, own in zip(study.terms, windows, strict=True)
    ]
    steps = _steps(terms)
    if study.class_count:
        least_squares = replace(options, family=Gaussian.name)
        regressions = [
            _regression(study.of_class(code), least_squares, steps, held_out[count][:, code], random)
            for code in range(study.class_count)
        ]
        return WindowFit(study, Discriminant.of(study, regressions), terms, errors[1:].tolist())
    regression = _regression(study, options, steps, held_out[count][:, 0], random)
    return WindowFit(study, regression, terms, errors[1:].tolist())


def _with_edges(prepared: PreparedData, edges: list[Floats]) -> Study:
    """Return the study whose cells have these edges, and the ends of the domain."""
    bases = []
    for term, own in zip(prepared.study.terms, edges, strict=True):
        start, end = term.basis.start, term.basis.end
        cuts = own[(start < own) & (own < end)]
        bases.append(Basis(start, end, len(cuts) + 1, cuts=tuple(cuts.tolist())))
    options = replace(prepared.request.options, preprocessing=prepared.representation.options.preprocessing)
    return make_study(prepared.dataset, options, prepared.request.validation, bases)


def _tried_windows(prepared: PreparedData, fine: Study, edges: list[Floats]) -> Windows:
    """Return the windows of all predictors in which enough curves were measured."""
    dataset, firsts, stops = prepared.dataset, [], []
    for predictor, (basis, place), own in zip(dataset.predictors, fine.space, edges, strict=True):
        coverage = gaps.coverage(predictor.curves, dataset.row_weights(), basis.edges)
        is_usable = coverage.supported & (own[0] < basis.centres) & (basis.centres < own[-1])
        found = Windows.all_within(basis.edges, is_usable, prepared.request.options.max_window_width)
        firsts.append(found.first + place.start)
        stops.append(found.stop + place.start)
    return Windows(np.concatenate(firsts), np.concatenate(stops))


def _search(study: Study, tried: Windows, options: FitOptions, left_out: Ints | None) -> _Found:
    """Search without the rows that are `left_out`, and predict those, or else any validation set."""
    sample, family = study.sample, FAMILIES[options.family]
    known, held = sample, study.validation or sample.subset(slice(0))
    if left_out is not None:
        known, held = sample.subset(np.delete(np.arange(len(sample)), left_out)), sample.subset(left_out)
    if study.class_count:
        family = Gaussian()
        responses = np.eye(study.class_count)[known.y.astype(int)]
        targets = [replace(known, y=each) for each in responses.T]
    else:
        responses = family.stabilised(known.y, known.offset)[:, None]
        targets = [known]
    widths = np.concatenate([basis.widths for basis in study.space.bases])
    sets = best_windows(known, responses, widths, tried, options.windows or 0)
    predictions = [
        np.column_stack([fit_heights(each, windows.steps(widths), family).linear(held) for each in targets])
        for windows in sets
    ]
    return _Found(sets, predictions)


def _deviances(study: Study, rows: Sample, scores: Floats) -> Floats:
    linear = Scales.fitted(scores, rows).linear(scores) if study.class_count else scores[:, 0]
    return np.asarray(study.family.fitted_deviance(rows.y, linear) * rows.shares)


def _best_count(deviances: Floats, groups: Ints) -> int:
    """Return the fewest windows that predict as well as the most, or 0 unless they beat beta = 0.

    The least mean error would not do, since one odd curve can rule it.
    """
    count = next(count for count, own in enumerate(deviances) if advantage(own, deviances[-1], groups) >= 0)
    best = max(range(len(deviances)), key=lambda count: advantage(deviances[count], deviances[0], groups))
    if advantage(deviances[best], deviances[0], groups) < STANDARD_ERRORS_FOR_ANY:
        return 0
    return count if advantage(deviances[count], deviances[0], groups) > 0 else best


def _in_units_of_t(windows: Windows, fine: Study) -> list[Floats]:
    """Return for each predictor its windows' starts and ends, one window to a row."""
    found = []
    for basis, place in fine.space:
        is_own = (place.start <= windows.first) & (windows.first < place.stop)
        found.append(basis.edges[np.column_stack([windows.first, windows.stop])[is_own] - place.start])
    return found


def _merged(usual: Basis, windows: Floats) -> Floats:
    """Return the windows' edges with the usual ones, on whose cells the draws of beta are made."""
    distances = np.abs(np.subtract.outer(usual.edges, windows.ravel())).min(axis=1, initial=np.inf)
    return np.union1d(usual.edges[distances > NEAR * np.diff(usual.edges).min()], windows)


def _steps(terms: list[Term]) -> Floats:
    """Return a column for each window, with the coefficients of a beta that is 1 there."""
    widths = np.concatenate([term.basis.widths for term in terms])
    cells, offset = [np.zeros((0, 2), int)], 0
    for term in terms:
        if term.windows is not None:
            cells.append(offset + np.searchsorted(term.basis.edges, term.windows))
        offset += term.basis.cells
    return Windows(*np.vstack(cells).T).steps(widths)


def _regression(
    study: Study, options: FitOptions, steps: Floats, held_out_linear: Floats, random: np.random.Generator
) -> Regression:
    """Fit one beta on the chosen windows. `held_out_linear` runs through the folds in their order."""
    split = Split.of(study, options, random)
    cross_validation = CrossValidation.of(split)
    held_out = HeldOutRows.of(split.scored, cross_validation.folds, [held_out_linear])
    family = FAMILIES[options.family]
    fit = fit_heights(study.sample, steps, family)
    count = steps.shape[1]
    final = Fits(fit.eta[None], fit.fixed_effects[None], np.array([count]), np.zeros(1), np.zeros(1, bool))
    selected = SelectedTuning(
        tuning=NO_PENALTY,
        chosen=Candidate(NO_PENALTY, held_out.error(family), count, float(study.space.zero_share(fit.eta))),
        paths=[],
        held_out=held_out,
        cross_validation=cross_validation,
        sigma=None,
    )
    return kind_of_regression(options)(study, options, selected, final, steps)
