"""Makes a new model for another instrument or a later batch, from a few samples with a known response."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import InputError
from flirti_engine.model import novelty
from flirti_engine.model.intervals import pearson_noise
from flirti_engine.model.outliers import recentred
from flirti_engine.model.prediction import NewRows
from flirti_engine.model.results import Adjustment, HeldOut, Metrics, TrainingMeans
from flirti_engine.model.standards import Line, Standards
from flirti_engine.naming import SampleNames
from flirti_engine.problem.families import Family
from flirti_engine.problem.transforms import check_transformable

if TYPE_CHECKING:
    from flirti_engine.model.model import Model

FEWEST_SAMPLES = 3
# A sample looks wrong if its held-out error is this many times both the others' and the parent's.
WRONG = 4.0
# The correction has failed if it leaves this many times the parent's error.
MUCH_WORSE = 3.0
# No instrument's gain differs by this factor, so such a slope stands for other units of y, and of its noise.
OTHER_UNITS = 3.0
# The samples cannot show a slope if they spread by under this share of what the parent's predictions do.
NARROW = 0.4
NARROW_WARNING = (
    "The samples span only a small part of the model's range, so they cannot show whether its slope holds. "
    "Their error says nothing of the rest of the range. Adjust with low and high samples."
)
INHERITED = "About the earlier model: "


def adjusted(parent: "Model", samples: Dataset, rows: NewRows, parent_name: str | None) -> "Model":
    """Return the corrected model. `rows` are the samples as the parent reads them."""
    family, used = parent.family, np.flatnonzero(samples.row_weights())
    if family.has_classes:
        raise InputError(
            "A model of classes cannot be adjusted, since the classes' shares among a few samples would be "
            "taken for a bias. Fit again with the new curves added"
        )
    with samples.names.in_refusals():
        check_transformable(family, samples.y, samples.row_weights())
    standards = Standards.of(family, samples, rows.linear(parent.coefficients), parent.options.serial)
    _check_enough(standards)
    # Samples that were picked for their like responses would show a slope near 0, whatever it is.
    # The parent's predictions include any offset, and then do not tell its range.
    is_narrow = not parent.has_offset and standards.spread() < NARROW * parent.held_out.linear.std()
    line, held_out_linear = standards.best_line(with_slope=not is_narrow)
    held_out = HeldOut(samples.y[used], held_out_linear, standards.weights)
    own_noise = pearson_noise(family, held_out)
    parent_noise = parent.adjustment.noise if parent.adjustment else pearson_noise(family, parent.held_out)
    if family.is_quadratic and not 1 / OTHER_UNITS < line.slope < OTHER_UNITS:
        parent_noise *= line.slope
    # A few samples can be lucky, and a second instrument is seldom more precise than the first.
    noise = max(own_noise, parent_noise)
    adjustment = Adjustment(
        parent=parent_name,
        samples=standards.count,
        shift=line.shift,
        slope=line.slope,
        error_before=_error(family, held_out, standards.corrected(Line(0.0, 1.0))),
        noise=noise,
        centre=line.shift + line.slope * float(np.average(standards.linear, weights=standards.weights)),
        slope_error=standards.slope_error(line, noise),
    )
    metrics = _metrics(parent.metrics, family, standards, line, held_out)
    integrals, procedure = rows.integrals[used], parent.procedure
    return replace(
        parent,
        adjustment=adjustment,
        procedure=procedure and replace(procedure, adjustments=procedure.adjustments + 1),
        coefficients=line.of_coefficients(parent.coefficients),
        average=line.of_coefficients(parent.average),
        draws=parent.draws and line.of_draws(parent.draws),
        means=TrainingMeans(parent.means.fixed, [line.slope * each for each in parent.means.cell_products]),
        held_out=held_out,
        metrics=metrics,
        # These figures hold for the first instrument only.
        baseline=None,
        candidates=[],
        window_errors=None,
        curve_distribution=recentred(parent.curve_distribution, integrals, standards.groups),
        ranges=parent.ranges and novelty.rescaled(parent.ranges, parent.terms, integrals),
        curve_summary=parent.curve_summary.knowing(samples, parent.terms[0]),
        warnings=[
            *rows.warnings,
            *([NARROW_WARNING] if is_narrow else []),
            *_wrong_sample_warnings(
                standards, held_out_linear, parent_noise, samples.names.take(used.tolist())
            ),
            *_failure_warnings(own_noise / (parent_noise or np.inf)),
            *([] if is_narrow else _useless_warnings(metrics)),
            *_needless_warnings(standards, line),
            *(each if each.startswith(INHERITED) else INHERITED + each for each in parent.warnings),
        ],
    )


def _check_enough(standards: Standards) -> None:
    kinds = {"different responses": np.ones(len(standards.y), bool)} | standards.family.strata(standards.y)
    for kind, is_of_kind in kinds.items():
        count = len(set(standards.groups[is_of_kind]))
        if count < FEWEST_SAMPLES:
            raise InputError(
                f"An adjustment needs at least {FEWEST_SAMPLES} samples with {kind}, and has {count}. "
                "About ten are best"
            )


def _error(family: Family, known: HeldOut, linear: Floats) -> float:
    return float(np.average(family.deviance(known.y, linear), weights=known.weights))


def _metrics(parent: Metrics, family: Family, standards: Standards, line: Line, held_out: HeldOut) -> Metrics:
    """Return the errors on the new samples. The null model is a constant there."""
    constant = replace(standards, linear=np.zeros(len(standards.y)))
    null_line, null_held_out = constant.best_line(with_slope=False)
    null_error = _error(family, held_out, constant.corrected(null_line))
    return replace(
        parent,
        r2=1 - _error(family, held_out, standards.corrected(line)) / (null_error or np.inf),
        cv_error=_error(family, held_out, held_out.linear),
        cv_error_is_optimistic=False,
        nested_cv_error=None,
        null_cv_error=_error(family, held_out, null_held_out),
        cv_error_without_suspects=None,
    )


def _wrong_sample_warnings(
    standards: Standards, held_out_linear: Floats, parent_noise: float, names: SampleNames
) -> list[str]:
    family = standards.family
    residuals = (standards.y - family.mean(held_out_linear)) / np.sqrt(family.variance(held_out_linear))
    worst = int(np.abs(residuals).argmax())
    others = residuals[standards.groups != standards.groups[worst]]
    if abs(residuals[worst] - others.mean()) <= WRONG * max(others.std(ddof=1), parent_noise):
        return []
    return [
        f"One sample of the adjustment looks wrong, and has bent it: {names.quoted(worst)}. Check it, and "
        "adjust again."
    ]


def _useless_warnings(metrics: Metrics) -> list[str]:
    if (metrics.cv_r2 or 0.0) > 0:
        return []
    return [
        "On these samples, the adjusted model is no better than their mean. Check it on others before use."
    ]


def _needless_warnings(standards: Standards, line: Line) -> list[str]:
    if line.slope != 1 or standards.has_clear_bias():
        return []
    return [
        "These samples show no clear bias. The correction may be their noise, and the earlier model may "
        "predict better than this one."
    ]


def _failure_warnings(ratio: float) -> list[str]:
    if ratio < MUCH_WORSE:
        return []
    return [
        f"After the adjustment, the error is still {ratio:,.1f} times what the parent's suggests. The "
        "curves differ in more than a bias and a slope, so a new fit with them added would do better."
    ]
