"""Splits predictions into the contributions of beta's regions, the covariates and the offset."""

from collections.abc import Sequence

from flirti_engine.arrays import Floats
from flirti_engine.dataset.covariates import Covariate
from flirti_engine.model.effect import Effect
from flirti_engine.model.prediction import NewRows
from flirti_engine.model.regions import stretches
from flirti_engine.model.results import Contribution, Explanation, TrainingMeans


def explanation(
    rows: NewRows,
    effects: Sequence[Effect],
    covariates: Sequence[Covariate],
    fixed_effects: Floats,
    means: TrainingMeans,
) -> Explanation:
    """Measure each part from that of the mean training curve, so that parts do not cancel each other."""
    parts = []
    for effect, curves, mean_products in zip(effects, rows.curves, means.cell_products, strict=True):
        term = effect.term
        products = term.basis.cell_products(term.prepared(curves), effect.eta) / term.scale - mean_products
        for cells in stretches(effect.beta()):
            start, end = effect.edges[[cells.start, cells.stop]].tolist()
            parts.append(Contribution("region", term.name, start, end, products[:, cells].sum(axis=1)))
    scalar_parts = (rows.fixed - means.fixed) * fixed_effects
    column = 1  # the first is the intercept's
    for covariate in covariates:
        own = scalar_parts[:, column : column + len(covariate.effects)]
        parts.append(Contribution("covariate", covariate.name, None, None, own.sum(axis=1)))
        column += len(covariate.effects)
    if rows.offset.any():
        parts.append(Contribution("offset", None, None, None, rows.offset))
    baseline = means.fixed @ fixed_effects + sum(each.sum() for each in means.cell_products)
    return Explanation(float(baseline), parts)
