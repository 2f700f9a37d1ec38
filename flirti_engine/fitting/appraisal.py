"""Sets a fit beside its suspects and its baseline."""

from dataclasses import replace
from typing import Literal

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.bayes.constants import CHAINS_IN_A_FOLD
from flirti_engine.bayes.reference import fit_bayesian
from flirti_engine.curves.sampled import CommonGrid
from flirti_engine.estimation.training import TrainingSet
from flirti_engine.fitting.discriminant import Discriminant
from flirti_engine.fitting.preparation import PreparedData, read_or_average
from flirti_engine.fitting.regression import Regression
from flirti_engine.inference.baseline.fold_table import FoldTable
from flirti_engine.inference.baseline.pls import pls
from flirti_engine.inference.baseline.ridge import ridge
from flirti_engine.model.results import Baseline, Metrics, Suspect
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Family
from flirti_engine.tuning.held_out import advantage

# The baseline gets every point of the curves up to this many values in all, and beyond it the cells.
MOST_VALUES = 2_000_000
# One method is clearly better with at most this share of the deviance, and by this many standard errors.
CLEARLY_LOWER = 0.9
STANDARD_ERRORS = 2.0
# So many rows are enough to predict a suspect.
MOST_SOUND_ROWS = 5000
_REASONS: tuple[Literal["response", "curve"], ...] = ("response", "curve")


def on_own_scale(metrics: Metrics, fitted: Regression | Discriminant) -> Metrics:
    """Return the errors on y's own scale, if it was fitted on another."""
    study, family = fitted.study, fitted.study.family
    if family.transform == "none":
        return metrics
    sample, scored = study.sample, study.validation or study.sample
    null_errors = np.zeros(2)
    for fold in fitted.regressions[0].selected.cross_validation.folds:
        held = scored.subset(fold.rows)
        known = sample if study.validation else sample.subset(np.delete(np.arange(len(sample)), fold.rows))
        null_errors += _null_errors(known, held, fold.training.null_fit().linear(held), family)
    whole_null = min(_null_errors(sample, sample, fitted.null_linear(sample), family))
    return replace(
        metrics,
        r2=float(1 - family.fitted_deviance(sample.y, fitted.linear(sample)) @ sample.weights / whole_null),
        cv_error=None if metrics.cv_error is None else fitted.held_out.error(family),
        null_cv_error=float(null_errors.min() / scored.weights.sum()),
    )


def _null_errors(known: Sample, held: Sample, null_linear: Floats, family: Family) -> list[float]:
    """Return the squared errors without the curves, of a fit on the transformed scale and of one on y's.

    The first is a median, which would be too easy a rival where y is skewed.
    """
    roots = np.sqrt(known.weights)
    effects = np.linalg.lstsq(known.fixed * roots[:, None], family.backward(known.y) * roots)[0]
    rivals = (family.mean(null_linear), held.fixed @ effects)
    return [float((family.backward(held.y) - each) ** 2 @ held.weights) for each in rivals]


def counting_dropped(
    metrics: Metrics, prepared: PreparedData, fitted: Regression | Discriminant, family: Family
) -> Metrics:
    """Add the dropped suspects to the errors, which leaving out the hardest rows must not lower."""
    rows, count = prepared.dropped, prepared.study.sample.weights.sum()
    if rows is None:
        return metrics

    def pooled(error: float, linear: Floats) -> float:
        return float(
            (error * count + family.fitted_deviance(rows.y, linear) @ rows.weights)
            / (count + rows.weights.sum())
        )

    linear = fitted.linear(rows)
    if prepared.request.validation is not None or metrics.cv_error is None:
        return metrics
    return replace(
        metrics,
        cv_error=pooled(metrics.cv_error, linear),
        null_cv_error=pooled(metrics.null_cv_error, fitted.null_linear(rows)),
        cv_error_without_suspects=metrics.cv_error,
    )


def named_suspects(
    prepared: PreparedData, fitted: Regression | Discriminant, family: Family
) -> list[Suspect]:
    dataset = prepared.request.dataset
    names = dataset.names
    odd = np.column_stack(prepared.odd)
    predicted = np.full(len(odd), np.nan)
    if odd.any() and not family.has_classes:
        linear = (
            _predicted_by_the_rest(prepared) if prepared.dropped is None else fitted.linear(prepared.dropped)
        )
        predicted[prepared.odd.either] = family.mean(linear)
    return [
        Suspect(
            index=index,
            id=names.id(index),
            place=names.needed_place(index),
            reasons=[reason for reason, holds in zip(_REASONS, odd[index], strict=True) if holds],
            observed=None if family.has_classes else float(dataset.y[index]),
            predicted=float(predicted[index]) if np.isfinite(predicted[index]) else None,
        )
        for index in np.flatnonzero(odd.any(axis=1)).tolist()
    ]


def _predicted_by_the_rest(prepared: PreparedData) -> Floats:
    """Predict suspects that stayed in the fit, which they may have spoiled, by a reference without them."""
    study = prepared.study
    is_suspect = prepared.odd.either[prepared.dataset.row_weights() > 0]
    sound = np.flatnonzero(~is_suspect)
    sound = np.random.default_rng(0).permutation(sound)[:MOST_SOUND_ROWS]
    training = TrainingSet.of(study.sample.subset(np.sort(sound)), study.space, prepared.request.options)
    return fit_bayesian(training, CHAINS_IN_A_FOLD).reference.mean.linear(study.sample.subset(is_suspect))


def compared_baseline(
    prepared: PreparedData, fitted: Regression | Discriminant, family: Family
) -> Baseline | None:
    study, held_out = prepared.study, fitted.held_out
    trainable = len(study.sample)
    first = 0 if study.validation is None else trainable  # the place of the first row that is scored
    beyond = study.validation or prepared.dropped
    rows = study.sample if beyond is None else Sample.joined([study.sample, beyond])
    held = [first + rows for rows in fitted.regressions[0].rows_by_fold]
    dropped = np.arange(trainable, len(rows) if study.validation is None else trainable)
    table = FoldTable(_at_points(prepared, rows), trainable, [*held, dropped] if len(dropped) else held)
    scored = first + held_out.places
    components = None
    with np.errstate(all="ignore"):
        if family.is_quadratic:
            linear, components = pls(table, scored)
        else:
            linear = ridge(table, scored, family, study.class_count)
        theirs = family.fitted_deviance(rows.y, linear) * rows.weights

    def error(places: Ints) -> float:
        return float(theirs[places].sum() / rows.weights[places].sum())

    whole = error(np.r_[scored, dropped])
    if not np.isfinite(whole):
        return None
    own = family.fitted_deviance(held_out.rows.y, held_out.linear) * held_out.rows.weights
    return Baseline(
        method="ridge" if components is None else "pls",
        components=components,
        cv_error=whole,
        cv_error_without_suspects=error(scored) if len(dropped) else None,
        is_clearly_better=_is_clearly_lower(theirs[scored], own, held_out.rows.groups),
        is_clearly_worse=_is_clearly_lower(own, theirs[scored], held_out.rows.groups),
    )


def _is_clearly_lower(first: Floats, second: Floats, groups: Ints) -> bool:
    is_beyond_chance = advantage(first, second, groups) > STANDARD_ERRORS
    return bool(is_beyond_chance and first.sum() < CLEARLY_LOWER * second.sum())


def _at_points(prepared: PreparedData, rows: Sample) -> Sample:
    """Replace the cells by the curves' points, on which people run PLS, and where a narrow peak shows."""
    dataset, (term, *others) = prepared.request.dataset, prepared.study.terms
    curves = dataset.predictors[0].curves
    if (
        others
        or prepared.request.validation is not None
        or not isinstance(curves, CommonGrid)
        or curves.x.size > MOST_VALUES
    ):
        return rows

    def points(places: Ints) -> Floats:
        seen = term.prepared(curves.take(places))
        assert isinstance(seen, CommonGrid)
        return seen.filled()[:, (term.basis.start <= seen.t) & (seen.t <= term.basis.end)]

    x = points(np.flatnonzero(prepared.dataset.row_weights() > 0))
    centre = x.mean(axis=0)
    if prepared.dropped is not None:
        x = np.vstack([x, read_or_average(points, prepared.dropped_rows, centre)])
    return replace(rows, integrals=x - centre) if x.shape[1] > 1 else rows
