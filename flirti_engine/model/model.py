"""A fitted model: all that is needed to read beta, to draw it and to predict, without the dataset."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import Curves
from flirti_engine.dataset.covariates import Covariate
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.dataset.responses import Classes
from flirti_engine.errors import InputError, quote
from flirti_engine.model import bands, prediction, strangers
from flirti_engine.model.curve_summary import CurveSummary
from flirti_engine.model.effect import Effect, seen_areas
from flirti_engine.model.evaluation import Evaluation, evaluation
from flirti_engine.model.explanation import explanation
from flirti_engine.model.intervals import Intervals
from flirti_engine.model.outliers import CurveDistribution
from flirti_engine.model.results import (
    Baseline,
    Candidate,
    Certificate,
    Coefficients,
    CovariateEffect,
    CurveFit,
    Detail,
    Draws,
    Explanation,
    HeldOut,
    Metrics,
    PermutationTest,
    Predictions,
    Suspect,
    TrainingMeans,
    TrainingRanges,
    Tuning,
)
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.problem.terms import Term

OTHER_CLASSES = "another class"


@dataclass(frozen=True, repr=False)
class Model:
    """On the link's scale, a prediction is intercept + covariates' effects + the integral of X(t) beta(t).

    A multinomial model has such a score for each class, which `for_class` reads. Its own beta is the first's.
    """

    terms: list[Term]
    covariates: list[Covariate]
    classes: Classes | None
    has_offset: bool
    options: FitOptions
    coefficients: Coefficients
    average: Coefficients  # of all the betas that the data allow, so it has no zeros
    tuning: Tuning
    metrics: Metrics
    certificate: Certificate
    candidates: list[Candidate]
    held_out: HeldOut
    means: TrainingMeans
    curve_distribution: CurveDistribution
    curve_summary: CurveSummary
    draws: Draws | None
    details: list[Detail] | None  # for each term
    permutation_test: PermutationTest | None
    warnings: list[str]
    # Models of format 1 have none of these.
    class_fits: list[CurveFit] | None = None
    suspects: list[Suspect] | None = None
    baseline: Baseline | None = None
    ranges: TrainingRanges | None = None

    def __repr__(self) -> str:
        cells = sum(term.basis.cells for term in self.terms)
        return (
            f"Model(family={self.options.family!r}, predictors={len(self.terms)}, cells={cells}, "
            f"covariates={len(self.covariates)}, tuning={self.tuning}, metrics={self.metrics}, "
            f"warnings={len(self.warnings)})"
        )

    @property
    def intercept(self) -> float:
        return float(self.coefficients.fixed_effects[0])

    def for_class(self, label: object = None) -> "Model":
        """One class of a multinomial model against the others, to read and draw. By default, the first."""
        if self.class_fits is None:
            if label is not None:
                raise InputError("Only a multinomial model has a curve for each class")
            return self
        names = [str(each) for each in self.classes or ()]
        if label is not None and str(label) not in names:
            raise InputError(f"The model has no class {quote(str(label))}. Its first is {quote(names[0])}")
        code = 0 if label is None else names.index(str(label))
        summary = replace(self.curve_summary, y=1.0 * (self.curve_summary.y == code))
        own = vars(self.class_fits[code])
        return replace(
            self, **own, class_fits=None, classes=[OTHER_CLASSES, names[code]], curve_summary=summary
        )

    def effect(self, predictor: str | None = None) -> Effect:
        """Beta(t) of the predictor with this name, or of the first."""
        highest = max([self.tuning.derivative, *self.tuning.extra_derivatives]) - 1
        for index, (term, (basis, place)) in enumerate(zip(self.terms, self._space, strict=True)):
            if predictor in (None, term.name):
                return Effect(
                    term=term,
                    eta=self.coefficients.eta[place],
                    draws=None if self.draws is None else self.draws.eta[:, place],
                    degree=max(highest, basis.degree),
                    detail=None if self.details is None else self.details[index],
                    largest=self._largest_drawn,
                )
        raise InputError(f"The model has no predictor {quote(str(predictor))}")

    def beta(self, t: ArrayLike | None = None) -> Floats:
        """Short for `effect().beta(t)`."""
        return self.effect().beta(t)

    def covariate_effects(self, level: float = 0.95) -> list[CovariateEffect]:
        """Per unit of a number, or against the first level of a category."""
        limits = None if self.draws is None else bands.percentiles(self.draws.fixed_effects, level)
        names = [(each.name, category) for each in self.covariates for category in each.effects]
        return [
            CovariateEffect(
                name=name,
                level=category,
                effect=float(self.coefficients.fixed_effects[column]),
                lower=float(limits[0][column]) if limits else None,
                upper=float(limits[1][column]) if limits else None,
            )
            for column, (name, category) in enumerate(names, 1)
        ]

    def predict(
        self,
        curves: Curves | Mapping[str, Curves],
        level: float | None = None,
        *,
        offset: ArrayLike | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        averaged: bool = False,
        explain: bool = False,
    ) -> Predictions:
        """With a `level`, also intervals: for new responses, or for a binomial model's probabilities.

        `averaged` predicts by the average of many fits. `explain` gives each region's contribution.
        """
        if averaged and explain:
            raise InputError("averaged predictions have no regions, so they cannot be explained")
        family = FAMILIES[self.options.family]
        if family.has_class_curves and self.class_fits is None:
            raise InputError("One class's curve cannot predict alone. Use the whole model")
        if family.has_class_curves and (explain or offset is not None):
            raise InputError("A multinomial model takes neither explain nor offset")
        rows = prediction.new_rows(self.terms, self.covariates, curves, offset, covariates)
        if offset is None and self.has_offset:
            rows.warnings.append("The model was fitted with an offset. None is given, so it is taken as 0.")
        if self.class_fits is None:
            linear = rows.linear(self.average if averaged else self.coefficients)
            values, probabilities = family.mean(linear), None
        else:
            used = (each.average if averaged else each.coefficients for each in self.class_fits)
            linear = np.column_stack(list(map(rows.linear, used)))
            probabilities = family.mean(linear)
            values = probabilities.max(axis=1)
        limits = None if level is None else self._intervals(rows, linear, level)
        outlying = strangers.flag(rows, self.terms, self.covariates, self.curve_distribution, self.ranges)
        return Predictions(
            values=values,
            lower=limits[0] if limits else None,
            upper=limits[1] if limits else None,
            labels=None
            if self.classes is None
            else np.array(self.classes, object)[prediction.likeliest(linear)].tolist(),
            outlying=outlying,
            explanation=self._explanation(rows) if explain else None,
            warnings=rows.warnings,
            linear=linear,
            probabilities=probabilities,
        )

    def evaluate(self, test: Dataset, level: float = 0.95, *, averaged: bool = False) -> Evaluation:
        """How well the model predicts a test set. Coverage is that of intervals at `level`."""
        family = FAMILIES[self.options.family]
        if test.classes is not None and not family.has_classes:
            raise InputError("y holds class labels, but the model predicts a number")
        if test.classes is not None:
            test = test.labelled(
                self.classes or ([False, True] if isinstance(test.classes[0], bool) else ["0", "1"])
            )
        elif self.classes and isinstance(self.classes[0], str):
            test = test.labelled(self.classes)
        family.check(test.y)
        if not test.row_weights().any():
            raise InputError("weights are all zero")
        known = {
            name: values
            for name, values in test.covariates.items()
            if name in {each.name for each in self.covariates}
        }
        wanted = None if family.has_classes else level
        found = self.predict(test.curves, wanted, offset=test.offset, covariates=known, averaged=averaged)
        first = next(
            (each for each in test.predictors if each.name == self.terms[0].name), test.predictors[0]
        )
        if self.curve_summary.count_within(self.terms[0], first.curves, test.y):
            found.warnings.append(
                "Some or all of these curves were in the training data, so the figures flatter the model."
            )
        return evaluation(family, test.y, test.row_weights(), found, level)

    @property
    def _space(self) -> CoefficientSpace:
        return CoefficientSpace(tuple(term.basis for term in self.terms))

    @cached_property
    def _largest_drawn(self) -> Floats | None:
        # The paper's bootstrap is too sure of where beta acts to bear findings.
        if self.draws is None or self.details is None or self.options.bands == "fixed_tuning":
            return None
        parts = zip(self.terms, self._space, self.details, strict=True)
        areas = [seen_areas(term, self.draws.eta[:, place], detail) for term, (_, place), detail in parts]
        return np.asarray(np.abs(np.hstack(areas)).max(axis=1))

    @cached_property
    def _conformal(self) -> Intervals:
        return Intervals.of(FAMILIES[self.options.family], self.held_out)

    def _intervals(self, rows: prediction.NewRows, linear: Floats, level: float) -> bands.Limits | None:
        bands.check_level(level)
        family = FAMILIES[self.options.family]
        if family.has_classes:
            draws = [each.draws for each in self.class_fits] if self.class_fits else [self.draws]
            return prediction.probability_intervals(family, draws, rows, linear, level)
        return self._conformal.around(linear, level, rows.warnings)

    def _explanation(self, rows: prediction.NewRows) -> Explanation:
        effects = [self.effect(term.name) for term in self.terms]
        return explanation(rows, effects, self.covariates, self.coefficients.fixed_effects, self.means)
