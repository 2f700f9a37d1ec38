"""A fitted model: all that is needed to read beta, to draw it and to predict, without the dataset."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Flags, Floats
from flirti_engine.curves.sampled import Curves
from flirti_engine.dataset.covariates import Covariate
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.dataset.responses import Classes
from flirti_engine.errors import InputError, quote
from flirti_engine.model import bands, filling, known_samples, novelty, prediction
from flirti_engine.model.adjustment import adjusted
from flirti_engine.model.curve_summary import CurveSummary
from flirti_engine.model.effect import Effect
from flirti_engine.model.evaluation import Evaluation, evaluation
from flirti_engine.model.evidence import comparable_areas
from flirti_engine.model.explanation import explanation
from flirti_engine.model.intervals import Intervals, after_adjustment
from flirti_engine.model.outliers import CurveDistribution
from flirti_engine.model.results import (
    Adjustment,
    Baseline,
    Candidate,
    Certificate,
    Coefficients,
    CovariateEffect,
    CurveFit,
    Detail,
    Draws,
    Explanation,
    Grouping,
    HeldOut,
    Metrics,
    PermutationTest,
    Predictions,
    Procedure,
    Suspect,
    TrainingMeans,
    TrainingRanges,
    Tuning,
    Window,
)
from flirti_engine.naming import SampleNames
from flirti_engine.problem.families import Family
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.space import CoefficientSpace
from flirti_engine.problem.terms import Term
from flirti_engine.problem.transforms import family_with

OTHER_CLASSES = "another class"


@dataclass(frozen=True, repr=False)
class Model:
    """A fitted model, from `fit`, `service.load_model` or an estimator's `model_`.

    On the link's scale, a prediction is the intercept, plus the offset and the covariates' effects, plus the
    integral of X(t) beta(t) for each predictor. `effect` reads beta with its uncertainty. A multinomial model
    has such a score for each class, which `for_class` reads, and its own beta is that of the first class.

    Fields that are not listed here may change between releases.

    Attributes
    ----------
    tuning : Tuning
        The chosen `derivative`, `omega` and `lambda_`.
    metrics : Metrics
        `r2` on the training curves, `degrees_of_freedom`, and the `zero_share` of the domain. `cv_error`,
        `nested_cv_error` and, for beta = 0, `null_cv_error` are mean deviances on held-out curves. For the
        gaussian family that is the mean squared error. `cv_r2` is the held-out R-squared.
    certificate : Certificate
        Whether the fit is `certified` to solve its optimisation problem, and to within what relative `gap`.
    permutation_test : PermutationTest or None
        The test's `p_value`, if `permutations` asked for one.
    suspects : list of Suspect or None
        The training rows that look wrong, each with its `index`, `id` and `reasons`.
    baseline : Baseline or None
        The `cv_error` of PLS or ridge regression on the same folds, and whether it `is_clearly_better`
        or `is_clearly_worse`.
    grouping : Grouping or None
        The `count` of the groups of rows that stayed together, the size of the `largest`, and their `cause`.
    design_effect : float or None
        The number of rows that counted as one in the bands and findings.
    transform : {"none", "sqrt", "log"}
        The scale on which y was fitted, and on which beta acts. The errors are on y's own scale.
    window_errors : list of float or None
        With the option `windows`, the held-out error with 1, 2, 3... of them, on the scale of `cv_error`.
    adjustment : Adjustment or None
        For a model from `adjust`: its `parent`, the number of `samples`, the `shift` and the `slope`.
    warnings : list of str
        What a reader of the model should know.

    Examples
    --------
    >>> import numpy as np
    >>> from flirti_engine import FitOptions, common_grid, fit, make_dataset
    >>> random = np.random.default_rng(0)
    >>> X = random.normal(size=(60, 12))
    >>> y = X[:, 3:6].sum(axis=1) + 0.3 * random.normal(size=60)
    >>> model = fit(make_dataset(common_grid(range(12), X), y), FitOptions(derivatives=[1], bootstrap=0))
    >>> new = model.predict(common_grid(range(12), [np.ones(12)]), level=0.95)
    >>> bool(new.lower[0] < 3 < new.upper[0])
    True
    """

    terms: list[Term]
    covariates: list[Covariate]
    classes: Classes | None
    has_offset: bool
    options: FitOptions
    coefficients: Coefficients
    average: Coefficients  # the reference, a posterior mean of beta, which has no zeros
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
    # Models of formats 1 and 2 have none of these.
    grouping: Grouping | None = None  # also None if each row was alone
    design_effect: float | None = None  # the number of rows that counted as one in the bands
    transform: str = "none"
    window_errors: list[float] | None = None
    adjustment: Adjustment | None = None  # with one, `held_out` and the errors are those of its samples
    procedure: Procedure | None = None

    def __repr__(self) -> str:
        cells = sum(term.basis.cells for term in self.terms)
        return (
            f"Model(family={self.options.family!r}, predictors={len(self.terms)}, cells={cells}, "
            f"covariates={len(self.covariates)}, tuning={self.tuning}, metrics={self.metrics}, "
            f"warnings={len(self.warnings)})"
        )

    @property
    def family(self) -> Family:
        """The distribution of y, with its link. `options.family` is its name."""
        return family_with(self.options.family, self.transform)

    @property
    def windows(self) -> list[Window] | None:
        """With the option `windows`, each one's `predictor`, `start` and `end`. There may be none."""
        if self.options.windows is None:
            return None
        with_windows = [(term.name, term.windows) for term in self.terms if term.windows is not None]
        return [Window(name, start, end) for name, own in with_windows for start, end in own.tolist()]

    @property
    def intercept(self) -> float:
        """The intercept, on the link's scale."""
        return float(self.coefficients.fixed_effects[0])

    def for_class(self, label: object = None) -> "Model":
        """Return one class of a multinomial model against the others, to read and draw.

        Parameters
        ----------
        label : object, optional
            The class. By default it is the first. Only a multinomial model takes one.

        Returns
        -------
        Model
            A model with that class's beta, which cannot predict. Other families return themselves.
        """
        if self.class_fits is None:
            if label is not None:
                raise InputError("Only a multinomial model has a curve for each class")
            return self
        names = [str(each) for each in self.classes or ()]
        if label is not None and str(label) not in names:
            raise InputError(f"The model has no class {quote(str(label))}. Its first is {quote(names[0])}")
        code = 0 if label is None else names.index(str(label))
        summary = replace(self.curve_summary, y=1.0 * (self.curve_summary.y == code))
        return replace(
            self,
            **vars(self.class_fits[code]),
            class_fits=None,
            classes=[OTHER_CLASSES, names[code]],
            curve_summary=summary,
        )

    def effect(self, predictor: str | None = None) -> Effect:
        """Return one predictor's beta(t), with its bands, findings and regions.

        Parameters
        ----------
        predictor : str, optional
            The name of one of several predictors. By default it is the first.

        Returns
        -------
        Effect
            Its methods read beta and its uncertainty.
        """
        piece_degree = max([self.tuning.derivative, *self.tuning.extra_derivatives]) - 1
        for index, (term, (basis, place)) in enumerate(zip(self.terms, self._space, strict=True)):
            if predictor in (None, term.name):
                return Effect(
                    term=term,
                    eta=self.coefficients.eta[place],
                    draws=None if self.draws is None else self.draws.eta[:, place],
                    degree=max(piece_degree, basis.degree),
                    detail=None if self.details is None else self.details[index],
                    largest=self._largest_drawn,
                    family=self.family,
                    is_prescribed=self.options.windows is not None,
                )
        raise InputError(f"The model has no predictor {quote(str(predictor))}")

    def beta(self, t: ArrayLike | None = None) -> Floats:
        """Return the first predictor's beta. This is short for `effect().beta(t)`.

        Parameters
        ----------
        t : array-like, optional
            Points within the domain. By default they are the centres of the cells.

        Returns
        -------
        ndarray
            Beta at each point.
        """
        return self.effect().beta(t)

    def covariate_effects(self, level: float = 0.95) -> list[CovariateEffect]:
        """Return the covariates' effects, on the link's scale.

        Parameters
        ----------
        level : float, default=0.95
            The level of the intervals.

        Returns
        -------
        list of CovariateEffect
            Each has `name`, `effect`, `lower` and `upper`. The effect is per unit of a number, or that of a
            category's `level` against its first. The limits are None with `bootstrap=0`. They come from the
            draws, and are extended to the effect if it lies outside them.
        """
        estimates = self.coefficients.fixed_effects
        limits = None if self.draws is None else bands.percentiles(self.draws.fixed_effects, level)
        names = [(each.name, category) for each in self.covariates for category in each.effects]
        return [
            CovariateEffect(
                name=name,
                level=category,
                effect=float(estimates[column]),
                lower=float(min(limits[0][column], estimates[column])) if limits else None,
                upper=float(max(limits[1][column], estimates[column])) if limits else None,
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
        ids: Sequence[str] | SampleNames | None = None,
    ) -> Predictions:
        """Predict the responses of new curves.

        Parameters
        ----------
        curves : curves, or mapping of str to curves
            What `common_grid` or `own_grids` returned, by name if there are several predictors. The curves
            must cover the training domain, at any points. The model applies its own preprocessing.
        level : float, optional
            Asks for intervals that hold this share of new responses, or for classes of true probabilities.
        offset : array-like of shape (n_curves,), optional
            A known term of each prediction, on the link's scale. By default it is 0.
        covariates : mapping of str to array-like, optional
            The covariates that the model was fitted with, by name.
        averaged : bool, default=False
            Whether to predict by the reference in place of the sparse beta. The reference is a Bayesian
            posterior mean of beta, so it has no zeros.
        explain : bool, default=False
            Whether to split each prediction into the contributions of beta's regions, the covariates and the
            offset. It is not offered with `averaged`, or for a multinomial model.
        ids : sequence of str, optional
            The curves' names, by which warnings and errors call them.

        Returns
        -------
        Predictions
            `values` are on the scale of y, and `linear` on the link's. For two classes `values` is the
            probability of the second. For more it is that of the likeliest, and `probabilities` has them all.
            It also has `lower`, `upper`, `labels`, `explanation`, `outlying` and `warnings`.
        """
        if averaged and explain:
            raise InputError("averaged predictions have no regions, so they cannot be explained")
        if averaged and self.options.windows:
            raise InputError("averaged predictions use the whole curve, so a model of windows has none")
        family = self.family
        if family.has_class_curves and self.class_fits is None:
            raise InputError("One class's curve cannot predict alone. Use the whole model")
        if self.class_fits is not None and (explain or offset is not None):
            raise InputError("A multinomial model takes neither explain nor offset")
        names = ids if isinstance(ids, SampleNames) else SampleNames(None if ids is None else list(ids))
        rows = prediction.new_rows(self.terms, self.covariates, curves, offset, covariates, names)
        if offset is None and self.has_offset:
            rows.warnings.append("The model was fitted with an offset. None is given, so it is taken as 0.")
        if self.class_fits is None:
            linear = rows.linear(self.average if averaged else self.coefficients)
            values, probabilities = family.mean(linear), None
        else:
            used = (each.average if averaged else each.coefficients for each in self.class_fits)
            linear = np.column_stack([rows.linear(each) for each in used])
            probabilities = family.mean(linear)
            values = probabilities.max(axis=1)
        limits = None if level is None else self._intervals(rows, linear, level)
        outlying = novelty.flag(rows, self.terms, self.covariates, self.curve_distribution, self.ranges)
        outlying |= self._flag_gaps(rows)
        return Predictions(
            values=values,
            lower=limits[0] if limits else None,
            upper=limits[1] if limits else None,
            labels=self._labels(linear),
            outlying=outlying,
            explanation=self._explanation(rows) if explain else None,
            warnings=rows.warnings,
            linear=linear,
            probabilities=probabilities,
        )

    def evaluate(self, test: Dataset, level: float = 0.95, *, averaged: bool = False) -> Evaluation:
        """Measure how well the model predicts a test set.

        Parameters
        ----------
        test : Dataset
            The test set, from `make_dataset(..., for_fitting=False)`.
        level : float, default=0.95
            The level of the prediction intervals whose coverage is counted.
        averaged : bool, default=False
            Whether to predict by the reference in place of the sparse beta. The reference is a Bayesian
            posterior mean of beta, so it has no zeros.

        Returns
        -------
        Evaluation
            It has `rmse`, `bias`, `slope`, `sep`, `r2`, `rpd` and `coverage`, or for classes `accuracy`,
            `log_loss`, `auc` and `confusion`, and names the `worst` samples.
        """
        test = known_samples.checked(test, self.family, self.classes, self.covariates)
        predicted = self.predict(
            test.curves,
            None if self.family.has_classes else level,
            offset=test.offset,
            covariates=test.covariates,
            averaged=averaged,
            ids=test.names,
        )
        predicted.warnings.extend(known_samples.overlap_warnings(test, self.curve_summary, self.terms[0]))
        return evaluation(self.family, self.classes, test, predicted, level, self.options.serial)

    def adjust(self, samples: Dataset, parent: str | None = None) -> "Model":
        """Return a new model for another instrument or a later batch. This one stays as it is.

        The bias is corrected, and the slope too if the samples show clearly that it is not 1. The new model's
        errors, intervals and flags are those of the new instrument. A model of classes cannot be adjusted.

        Parameters
        ----------
        samples : Dataset
            At least three curves from the new instrument with their responses, and best about ten, from
            `make_dataset(..., for_fitting=False)`.
        parent : str, optional
            The name by which the new model refers to this one.

        Returns
        -------
        Model
            Its `adjustment` says what was corrected.
        """
        samples = known_samples.checked(samples, self.family, self.classes, self.covariates)
        if samples.offset is None and self.has_offset:
            raise InputError("The model was fitted with an offset, so the samples need one too")
        rows = prediction.new_rows(
            self.terms, self.covariates, samples.curves, samples.offset, samples.covariates, samples.names
        )
        self._flag_gaps(rows)
        return adjusted(self, samples, rows, parent)

    def _flag_gaps(self, rows: prediction.NewRows) -> Flags:
        """Mark the rows that lack a stretch that matters, and add that to their warnings."""
        if not any(map(filling.may_be_filled, self.terms, rows.curves)):
            return np.zeros(len(rows.integrals), bool)
        return novelty.flag_gaps(rows, self._filling_errors, self._tolerated_filling_error)

    def _labels(self, linear: Floats) -> Classes | None:
        if self.classes is None:
            return None
        labels: Classes = np.array(self.classes, object)[prediction.likeliest(linear)].tolist()
        return labels

    @property
    def _space(self) -> CoefficientSpace:
        return CoefficientSpace(tuple(term.basis for term in self.terms))

    @cached_property
    def _largest_drawn(self) -> Floats | None:
        """The largest area of a cell in each draw, over all predictors, if there can be findings."""
        # The paper's bootstrap is too sure of where beta acts to bear findings, and windows prescribe it.
        has_free_draws = self.options.bands != "fixed_tuning" and not self.options.windows
        if self.draws is None or self.details is None or not has_free_draws:
            return None
        parts = zip(self.terms, self._space, self.details, strict=True)
        eta = self.draws.eta
        areas = [comparable_areas(term, eta[:, place], detail) for term, (_, place), detail in parts]
        return np.asarray(np.abs(np.hstack(areas)).max(axis=1))

    @cached_property
    def _filling_errors(self) -> list[filling.FillingErrors]:
        betas = (
            [each.coefficients.eta for each in self.class_fits]
            if self.class_fits
            else [self.coefficients.eta]
        )
        eta = np.column_stack(betas)
        observed = [each.observed for each in self.details] if self.details else [None] * len(self.terms)
        parts = zip(self.terms, self._space, self.curve_summary.curves, observed, strict=True)
        return [
            filling.FillingErrors.of(term, shown, eta[place], own) for term, (_, place), shown, own in parts
        ]

    @cached_property
    def _tolerated_filling_error(self) -> float:
        return filling.tolerated_error(self.family, self.held_out)

    @cached_property
    def _conformal(self) -> Intervals:
        return Intervals.of(self.family, self.held_out)

    def _intervals(self, rows: prediction.NewRows, linear: Floats, level: float) -> bands.Limits | None:
        bands.check_level(level)
        if self.family.has_classes:
            draws = [each.draws for each in self.class_fits] if self.class_fits else [self.draws]
            is_old_format = self.design_effect is None
            return prediction.probability_intervals(self.family, draws, rows, linear, level, is_old_format)
        if self.adjustment is not None:
            return after_adjustment(self.family, self.adjustment, linear, rows.offset, level)
        return self._conformal.around(linear, level, rows.warnings)

    def _explanation(self, rows: prediction.NewRows) -> Explanation:
        effects = [self.effect(term.name) for term in self.terms]
        return explanation(rows, effects, self.covariates, self.coefficients.fixed_effects, self.means)
