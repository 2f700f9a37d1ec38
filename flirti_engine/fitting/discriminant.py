"""Three or more classes: a least-squares beta for each class against the rest, scaled to a softmax's score.

As in linear discriminant analysis, squares keep their information where classes are well apart, and the
likelihood does not. The scales come from held-out scores, so the probabilities are not overconfident.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves.gaps import Coverage
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import quote
from flirti_engine.fitting.class_draws import INTERCEPT_PRIOR, joint_draws, log_odds_draws
from flirti_engine.fitting.regression import DescribedCurves, Regression, Seeds
from flirti_engine.model.results import Coefficients, CurveFit, Draws, Metrics, TrainingMeans
from flirti_engine.parallel.progress import Progress, Runner, part_of
from flirti_engine.problem.design import Sample
from flirti_engine.problem.families import Binomial, Gaussian, Multinomial
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning import folds
from flirti_engine.tuning.held_out import HeldOutRows

# Standard deviations of normal priors, which keep the scales finite for classes that are wholly apart: of
# the shared slope, and of the logarithm of each class's own factor.
SLOPE_PRIOR = 10.0
FACTOR_PRIOR = 1.0
LARGEST_LOG = 7.0
_FAMILY = Multinomial()


@dataclass(frozen=True)
class Scales:
    """What turns each class's least-squares score into its score in the softmax."""

    slopes: Floats  # positive, so that each beta keeps its signs
    intercepts: Floats

    @classmethod
    def fitted(cls, scores: Floats, rows: Sample) -> "Scales":
        from scipy.optimize import minimize  # slow to load

        count, centre = scores.shape[1], rows.shares @ scores
        centred, indicators = scores - centre, np.eye(count)[rows.y.astype(int)]

        def loss(point: Floats) -> tuple[float, Floats]:
            shared, factors, intercepts = np.split(point, [1, 1 + count])
            slopes = np.exp(shared + factors)
            linear = centred * slopes + intercepts
            residuals = (_FAMILY.mean(linear) - indicators) * rows.weights[:, None]
            by_factor = (residuals * centred).sum(axis=0) * slopes
            sizes = np.r_[np.exp(shared) / SLOPE_PRIOR, factors / FACTOR_PRIOR, intercepts / INTERCEPT_PRIOR]
            gradient = np.r_[
                by_factor.sum() + sizes[0] ** 2,
                by_factor + factors / FACTOR_PRIOR**2,
                residuals.sum(axis=0) + intercepts / INTERCEPT_PRIOR**2,
            ]
            return float(_FAMILY.deviance(rows.y, linear) @ rows.weights + sizes @ sizes) / 2, gradient

        bounds = [(-LARGEST_LOG, LARGEST_LOG)] * (1 + count) + [(-np.inf, np.inf)] * count
        best = minimize(loss, np.zeros(1 + 2 * count), jac=True, bounds=bounds, tol=1e-12).x
        slopes = np.exp(best[0] + best[1 : 1 + count])
        return cls(slopes, best[1 + count :] - centre * slopes)

    def linear(self, scores: Floats) -> Floats:
        return scores * self.slopes + self.intercepts

    def applied(self, code: int, fit: CurveFit, draws: Draws | None) -> CurveFit:
        """Return one class's fit on the softmax's scale, with `draws` that are already on it."""
        slope, shift = self.slopes[code], self.intercepts[code] * np.eye(1, len(fit.means.fixed))[0]
        own, average = (
            Coefficients(slope * each.eta, slope * each.fixed_effects + shift)
            for each in (fit.coefficients, fit.average)
        )
        return replace(
            fit,
            coefficients=own,
            average=average,
            means=TrainingMeans(fit.means.fixed, [slope * each for each in fit.means.cell_products]),
            draws=draws,
        )


@dataclass(frozen=True)
class Discriminant:
    """A tuned fit for each class, on shared folds. It has the same methods as `Regression`."""

    study: Study
    regressions: list[Regression]  # of each class's indicator
    scales: Scales
    held_out: HeldOutRows

    @classmethod
    def fit(
        cls, study: Study, options: FitOptions, random: np.random.Generator, run: Runner
    ) -> "Discriminant":
        count = study.class_count
        shared = replace(study, fold_labels=folds.fold_labels(study, options, random))
        least_squares = replace(options, family=Gaussian.name)
        regressions = [
            Regression.fit(shared.of_class(code), least_squares, random, part_of(run, 1 / count))
            for code in range(count)
        ]
        return cls.of(study, regressions)

    @classmethod
    def of(cls, study: Study, regressions: list[Regression]) -> "Discriminant":
        """Join the classes' fits, and scale them by their held-out scores."""
        scored = study.validation or study.sample
        scores = np.full((len(scored), study.class_count), np.nan)
        for code, regression in enumerate(regressions):
            scores[regression.held_out.places, code] = regression.held_out.linear
        places = np.flatnonzero(np.isfinite(scores).all(axis=1))
        rows = replace(scored, integrals=scored.integrals[:, :0]).subset(places)
        scales = Scales.fitted(scores[places], rows)
        return cls(study, regressions, scales, HeldOutRows(rows, scales.linear(scores[places]), places))

    def describe(self, dataset: Dataset, coverages: list[Coverage], progress: Progress) -> DescribedCurves:
        curves, warnings = [], []
        for code, label in enumerate(dataset.classes or ()):
            own = self.regressions[code].describe(
                dataset, coverages, progress.part(1 / len(self.regressions))
            )
            curves.append(own.curves[0])
            warnings += [f"Class {quote(str(label))}: {each}" for each in own.warnings]
        draws = self._joint_draws(curves)
        scaled = [self.scales.applied(code, curve, draws[code]) for code, curve in enumerate(curves)]
        return DescribedCurves(scaled, warnings)

    def _joint_draws(self, curves: list[CurveFit]) -> Sequence[Draws | None]:
        draws = [each.draws for each in curves if each.draws is not None]
        if len(draws) < len(curves):
            return [None] * len(curves)
        options = self.regressions[0].options
        design_effect = max(each.dependence.design_effect(options.serial) for each in self.regressions)
        shares = np.bincount(self.study.sample.y.astype(int), self.study.sample.shares)
        # A weak effect has the slope 1 / share, while fitted betas that predict nothing get slopes near 0.
        slopes = np.maximum(self.scales.slopes, 1 / shares)
        return joint_draws(self.study, draws, slopes, design_effect, _random_for_scales(options))

    def linear(self, sample: Sample) -> Floats:
        return self.scales.linear(np.column_stack([each.linear(sample) for each in self.regressions]))

    def null_linear(self, sample: Sample) -> Floats:
        """Predict these rows with every beta = 0."""
        known, wanted = (
            np.column_stack([each.null_linear(rows) for each in self.regressions])
            for rows in (self.study.sample, sample)
        )
        return Scales.fitted(known, self.study.sample).linear(wanted)

    @property
    def metrics(self) -> Metrics:
        sample, scored = self.study.sample, self.study.validation or self.study.sample
        parts = [each.metrics for each in self.regressions]
        null_scores = np.empty((len(scored), len(self.regressions)))
        for code, regression in enumerate(self.regressions):
            for fold in regression.selected.cross_validation.folds:
                null_scores[fold.rows, code] = fold.training.null_fit().linear(scored.subset(fold.rows))
        return Metrics(
            r2=1 - _error(self.linear(sample), sample) / _error(self.null_linear(sample), sample),
            cv_error=self.held_out.error(_FAMILY),
            cv_error_is_optimistic=True,
            nested_cv_error=None,
            null_cv_error=_error(Scales.fitted(null_scores, scored).linear(null_scores), scored),
            degrees_of_freedom=sum(each.degrees_of_freedom for each in parts),
            zero_share=float(np.mean([each.zero_share for each in parts])),
            sigma=None,
        )


class LogisticRegression(Regression):
    """Two classes, which need one beta. Its draws are rescaled as those of more classes are."""

    def describe(self, dataset: Dataset, coverages: list[Coverage], progress: Progress) -> DescribedCurves:
        (curve,), warnings = super().describe(dataset, coverages, progress)
        # The paper's bootstrap refits the exact likelihood, and stays as the paper has it.
        if curve.draws is not None and self.options.bands != "fixed_tuning":
            design_effect = self.dependence.design_effect(self.options.serial)
            draws = log_odds_draws(self.study, curve.draws, design_effect, _random_for_scales(self.options))
            curve = replace(curve, draws=draws)
        return DescribedCurves([curve], warnings)


def tuned_fit(
    study: Study, options: FitOptions, random: np.random.Generator, run: Runner
) -> Regression | Discriminant:
    """Fit one beta, or one for each of three or more classes."""
    if study.class_count:
        return Discriminant.fit(study, options, random, run)
    return kind_of_regression(options).fit(study, options, random, run)


def kind_of_regression(options: FitOptions) -> type[Regression]:
    return LogisticRegression if options.family == Binomial.name else Regression


def _random_for_scales(options: FitOptions) -> np.random.Generator:
    return np.random.default_rng(Seeds.of(options).bootstrap.spawn(1)[0])


def _error(linear: Floats, rows: Sample) -> float:
    return float(_FAMILY.deviance(rows.y, linear) @ rows.shares)
