"""How much a prediction hangs on values that were filled in.

The model keeps a few training curves. Cutting a new curve's gaps out of those, and filling them in again,
shows how far such gaps move a prediction.
"""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.curves import gaps
from flirti_engine.curves.sampled import CommonGrid, Curves, has_gaps, read_at
from flirti_engine.model.results import HeldOut
from flirti_engine.problem.families import FAMILIES, Family
from flirti_engine.problem.terms import Term

# An added error of this share of the held-out error takes the coverage of a 95% interval down to 88%.
SHARE_OF_ERROR = 0.75
# For classes, an added error of this size in the log odds can turn an even chance into nearly three to one.
LOG_ODDS = 1.0
# Where this share of the training curves had a value, the held-out error does not allow for even one missing.
NEARLY_ALL = 0.9


def tolerated_error(family: Family, held_out: HeldOut) -> float:
    """Return the error from filling in, on the link's scale, beyond which a prediction is flagged."""
    if family.has_classes:
        return LOG_ODDS
    plain = FAMILIES[family.name]
    squared_residuals = (family.forward(held_out.y) - plain.mean(held_out.linear)) ** 2 @ held_out.weights
    squared_slopes = plain.variance(held_out.linear) ** 2 @ held_out.weights
    return SHARE_OF_ERROR * float(np.sqrt(squared_residuals / squared_slopes))


def may_be_filled(term: Term, curves: Curves) -> bool:
    """Tell quickly whether any curve could lack a stretch that the training curves had."""
    return has_gaps(curves.x) or not term.sampling.has_training_points(curves)


@dataclass(frozen=True)
class FillingErrors:
    """What is needed to judge the gaps in one predictor's curves."""

    examples: CommonGrid  # training curves, as beta sees them
    weights: Floats  # of each of their points in a prediction, with a column for each beta
    always_measured: Flags  # for each of those points

    @classmethod
    def of(cls, term: Term, examples: CommonGrid, eta: Floats, observed: Floats | None) -> "FillingErrors":
        """`eta` has a column for each beta, and `observed` is for each cell, if the model has it."""
        unit_curves = CommonGrid(examples.t, np.eye(len(examples.t)))
        weights = term.basis.integrals(unit_curves) @ eta / term.scale
        shares = np.ones(len(examples.t))
        if observed is not None:
            shares = observed[np.searchsorted(term.basis.edges[1:-1], examples.t)]
        # Where most training curves were filled in too, the held-out error already allows for it.
        weights[shares < gaps.LEAST_SUPPORT * shares.max()] = 0.0
        return cls(examples, weights, shares >= NEARLY_ALL)

    def for_curves(self, curves: Curves) -> Floats:
        """Return the root mean square error that each curve's gaps would add to its prediction."""
        errors = np.zeros(len(curves))
        for pattern in gaps.patterns(curves):
            errors[pattern.rows] = self._error(self._kept_points(pattern, isinstance(curves, CommonGrid)))
        return errors

    def _kept_points(self, pattern: gaps.Pattern, has_shared_grid: bool) -> Flags:
        """Mark the examples' points that a curve with this pattern has measured."""
        t = self.examples.t
        spans = pattern.spans() if has_shared_grid else pattern.spans_with_reach()
        slack = 1e-6 * np.diff(pattern.t).min()
        kept = ((spans[:, :1] - slack <= t) & (t <= spans[:, 1:] + slack)).any(axis=0)
        is_missing = np.interp(t, pattern.t, 1.0 * ~pattern.seen) > 0.5
        return np.asarray(kept & ~(is_missing & self.always_measured))

    def _error(self, kept: Flags) -> float:
        t, x = self.examples.t, self.examples.x
        if kept.all():
            return 0.0
        filled = read_at(CommonGrid(t[kept], x[:, kept]), t) if kept.sum() > 1 else x.mean(axis=0)
        return float(np.sqrt((((x - filled) @ self.weights) ** 2).mean(axis=0).max()))
