"""From new curves to predictions, their intervals and their parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import CommonGrid, Curves, is_tame
from flirti_engine.dataset.covariates import fixed_columns, read_columns
from flirti_engine.dataset.responses import per_curve
from flirti_engine.model import bands
from flirti_engine.model.bands import Limits
from flirti_engine.model.regions import stretches
from flirti_engine.model.results import Contribution, Explanation, Predictions
from flirti_engine.problem import terms
from flirti_engine.problem.families import FAMILIES

if TYPE_CHECKING:
    from flirti_engine.model.model import Model


@dataclass(frozen=True)
class NewRows:
    curves: list[Curves]  # for each term
    integrals: Floats
    fixed: Floats
    offset: Floats
    warnings: list[str]


def read(
    model: "Model",
    curves: Curves | Mapping[str, Curves],
    offset: ArrayLike | None,
    covariates: Mapping[str, ArrayLike] | None,
) -> NewRows:
    matched, warnings = terms.match(model.terms, curves)
    count = len(matched[0])
    if offset is None and model.has_offset:
        warnings.append("The model was fitted with an offset. None is given, so it is taken as 0.")
    fixed = fixed_columns(model.covariates, read_columns(covariates, count), count)
    shift = np.zeros(count) if offset is None else per_curve(offset, "offset", count)
    return NewRows(matched, terms.integrate(model.terms, matched), fixed, shift, warnings)


def read_usual(model: "Model", x: Floats) -> NewRows | None:
    """A short cut for the usual input, which is complete curves at the training points and no more."""
    term, t = model.terms[0], model.terms[0].sampling.t
    if len(model.terms) > 1 or model.covariates or model.has_offset or t is None:
        return None
    if x.shape[1:] != t.shape or not is_tame(x):
        return None
    curves = CommonGrid(t, x)
    return NewRows([curves], term.integrals(curves), np.ones((len(x), 1)), np.zeros(len(x)), [])


def predict(model: "Model", rows: NewRows, level: float | None, averaged: bool, explain: bool) -> Predictions:
    line, warnings = model.average if averaged else model.coefficients, list(rows.warnings)
    linear = rows.offset + rows.fixed @ line.fixed_effects + rows.integrals @ line.eta
    limits = None if level is None else _intervals(model, rows, linear, level, warnings)
    outlying = model.curve_distribution.distances(rows.integrals) > 1.0
    if outlying.any():
        warnings.append(
            f"Curves far from the training curves: {outlying.sum()}, first curves[{outlying.argmax()}]. "
            "Their predictions and intervals cannot be trusted."
        )
    return Predictions(
        values=FAMILIES[model.options.family].mean(linear),
        lower=limits[0] if limits else None,
        upper=limits[1] if limits else None,
        labels=None if model.classes is None else np.array(model.classes, object)[1 * (linear > 0)].tolist(),
        outlying=outlying,
        explanation=_explain(model, rows) if explain else None,
        warnings=warnings,
    )


def _intervals(
    model: "Model", rows: NewRows, linear: Floats, level: float, warnings: list[str]
) -> Limits | None:
    bands.check_level(level)
    family = FAMILIES[model.options.family]
    if model.options.family == "binomial":
        if model.draws is None:
            warnings.append("Intervals for probabilities need a model with a bootstrap.")
            return None
        drawn = rows.offset + model.draws.fixed_effects @ rows.fixed.T + model.draws.eta @ rows.integrals.T
        return bands.percentiles(family.mean(drawn), level)
    # Conformal: the new curve counts as one more, whose miss might be the largest.
    held_out = model.held_out
    misses = np.abs(held_out.y - family.mean(held_out.linear)) / np.sqrt(family.variance(held_out.linear))
    order = np.argsort(misses)
    counts = held_out.weights[order].cumsum()
    rank = int(np.searchsorted(counts, level * (counts[-1] + 1)))
    if rank == len(misses):
        warnings.append(
            f"{counts[-1]:.0f} held-out curves are too few for level {level}: intervals may be short."
        )
    margin = misses[order[min(rank, len(misses) - 1)]] * np.sqrt(family.variance(linear))
    return family.possible(family.mean(linear) - margin), family.mean(linear) + margin


def _explain(model: "Model", rows: NewRows) -> Explanation:
    """Each part is measured from that of the mean training curve, so that parts do not cancel each other."""
    typical, effects = model.means, model.coefficients.fixed_effects
    parts = []
    for term, curves, usual in zip(model.terms, rows.curves, typical.cell_products, strict=True):
        effect = model.effect(term.name)
        products = term.basis.cell_products(term.prepared(curves), effect.eta) / term.scale - usual
        for cells in stretches(effect.beta()):
            start, end = effect.edges[[cells.start, cells.stop]].tolist()
            parts.append(Contribution("region", term.name, start, end, products[:, cells].sum(axis=1)))
    scalar_parts, column = (rows.fixed - typical.fixed) * effects, 1
    for covariate in model.covariates:
        own = scalar_parts[:, column : column + len(covariate.effects)]
        parts.append(Contribution("covariate", covariate.name, None, None, own.sum(axis=1)))
        column += len(covariate.effects)
    if rows.offset.any():
        parts.append(Contribution("offset", None, None, None, rows.offset))
    return Explanation(float(typical.fixed @ effects + sum(map(np.sum, typical.cell_products))), parts)
