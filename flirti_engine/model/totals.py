"""The total effect of a stretch that the user names, and what the data cannot tell of it."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves.gaps import LEAST_SUPPORT
from flirti_engine.curves.sampled import CommonGrid
from flirti_engine.errors import InputError
from flirti_engine.model import bands
from flirti_engine.model.results import Detail, TotalEffect
from flirti_engine.problem.families import Family
from flirti_engine.problem.terms import Term

# The effect of whole points is mentioned if it differs from the integral by this share of its interval's
# width, or without an interval by the second share of its size.
NOTABLE_SHARE_OF_WIDTH = 0.25
NOTABLE_SHARE_OF_SIZE = 0.05
# The curves have one level if their integrals vary by under this share of what independent cells would give.
SAME_LEVEL = 0.25


@dataclass(frozen=True)
class _Estimate:
    effect: float
    lower: float | None
    upper: float | None

    @property
    def limits(self) -> list[float]:
        return [each for each in (self.lower, self.upper) if each is not None]


@dataclass(frozen=True)
class Totals:
    """Adds up one predictor's beta, and its draws, over stretches."""

    term: Term
    eta: Floats
    draws: Floats | None
    detail: Detail | None
    family: Family
    is_prescribed: bool  # whether beta was made flat on a few windows, and zero elsewhere

    def over(self, start: float, end: float, level: float) -> TotalEffect:
        """Return beta's integral, with an interval that also holds the effect of the stretch's whole points.

        The data show only the weights of the sampling points, and not how an effect is spread between them.
        So either reading alone would miss whenever the other is the true one.
        """
        basis = self.term.basis
        if not basis.start <= start < end <= basis.end:
            raise InputError(
                "start must be below end, and both must lie in the domain, "
                f"{basis.start:.10g} to {basis.end:.10g}"
            )
        integral = self._estimate(basis.stretch_integrals(start, end), level)
        warnings = self._design_warnings() + self._coverage_warnings(start, end)
        whole = self._of_whole_points(start, end, level)
        if whole is None:
            return TotalEffect(start, end, integral.effect, integral.lower, integral.upper, warnings)
        limits = integral.limits + whole.limits
        warnings += self._point_warnings(integral, whole)
        lower, upper = min(limits, default=None), max(limits, default=None)
        return TotalEffect(start, end, integral.effect, lower, upper, warnings)

    def _of_whole_points(self, start: float, end: float, level: float) -> _Estimate | None:
        """Return the effect of the sampling points in the stretch, or None if the curves share none there."""
        points = self.term.weighted_points
        if points is None:
            return None
        is_inside = (start <= points) & (points <= end)
        if not is_inside.any():
            return None
        raised = CommonGrid(points, np.array([is_inside], float))
        return self._estimate(self.term.basis.integrals(raised)[0], level)

    def _estimate(self, integrals: Floats, level: float) -> _Estimate:
        """Return what a curve with these integrals adds to a prediction. The interval holds that."""
        effect = float(self.eta @ integrals / self.term.scale)
        if self.draws is None:
            return _Estimate(effect, None, None)
        lower, upper = bands.percentiles(self.draws @ integrals / self.term.scale, level)
        return _Estimate(effect, min(float(lower), effect), max(float(upper), effect))

    def _point_warnings(self, integral: _Estimate, whole: _Estimate) -> list[str]:
        figures = [whole.effect, *whole.limits]
        notable = NOTABLE_SHARE_OF_SIZE * abs(whole.effect)
        if whole.lower is not None and whole.upper is not None:
            notable = NOTABLE_SHARE_OF_WIDTH * (whole.upper - whole.lower)
        if abs(whole.effect - integral.effect) <= max(notable, 1e-9 * abs(whole.effect)):
            return []
        said = (
            "If the sampling points are separate quantities, such as daily lags, count those in the stretch "
            f"whole. The effect is then {_written(figures)}"
        )
        ratios = [self.family.ratio(each) for each in figures]
        if None not in ratios:
            said += f", and the {self.family.ratio_name} {_written([each or 0.0 for each in ratios])}"
        return [f"{said}."]

    def _design_warnings(self) -> list[str]:
        found = []
        if self.is_prescribed:
            found.append(
                "This model is flat on its windows and zero outside them by design. The figures describe its "
                "predictions, and can be far from the effect of this stretch. For that, fit without windows."
            )
        if self.term.working_points is not None:
            found.append(
                f"The effect is that of {self.term.preprocessing.describe()}, and not of the raw curve."
            )
        if self.detail is not None:
            parts = self.detail.spread * self.term.basis.widths
            if np.linalg.norm(parts.sum(axis=1)) < SAME_LEVEL * np.linalg.norm(parts):
                found.append(
                    "The training curves all have about the same mean, so the data cannot tell beta from "
                    "beta plus a constant. These figures assume that most of the curve has no effect."
                )
        return found

    def _coverage_warnings(self, start: float, end: float) -> list[str]:
        if self.detail is None or self.detail.observed is None:
            return []
        edges, observed = self.term.basis.edges, self.detail.observed
        least = observed[(edges[:-1] < end) & (start < edges[1:])].min()
        if least == 0:
            return [
                "No curve was measured in a part of this stretch. The data cannot tell its effect, so the "
                "interval may well miss."
            ]
        if least < LEAST_SUPPORT * observed.max():
            return ["Few curves were measured in a part of this stretch, which rests on filled-in values."]
        return []


def _written(figures: list[float]) -> str:
    """Write an estimate with any limits. Ratios near 1 need the fourth digit."""
    estimate, *limits = [f"{each:.4g}" for each in figures]
    return f"{estimate} ({limits[0]} to {limits[1]})" if limits else estimate
