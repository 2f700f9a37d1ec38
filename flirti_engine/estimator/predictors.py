"""The regressor and the classifier."""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from flirti_engine.arrays import Floats
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.dataset.responses import MAX_CLASSES, Classes
from flirti_engine.errors import InputError
from flirti_engine.estimator.base import Covariates, FLiRTI
from flirti_engine.estimator.docstrings import with_shared_parameters
from flirti_engine.model.prediction import likeliest
from flirti_engine.problem.families import FamilyName, family_for
from flirti_engine.problem.options import LambdaRule, Transform


@with_shared_parameters
@dataclass(kw_only=True, repr=False, eq=False)
class FLiRTIRegressor(RegressorMixin, FLiRTI):  # type: ignore[misc]
    """Regression of a number on a curve, with a coefficient function beta(t) that is easy to read.

    The prediction is an intercept plus the integral of X(t) beta(t), or for counts the exponential of that.
    Beta is exactly zero where the curve is not needed, and simple elsewhere. Its penalty is lambda times the
    sum of omega * integral of |beta| and the integral of its absolute d-th derivative. By default d, omega
    and lambda are chosen from the data.

    Parameters
    ----------
    {shared parameters}
    family : {"gaussian", "poisson"}, default="gaussian"
        Whether y is a measurement or a count.
    response_transform : {"none", "sqrt", "log", "auto"}, default="none"
        For a skewed measurement, the scale on which y is fitted, and on which `beta_`, `coef_` and
        `intercept_` act. Predictions, intervals and `score` stay on y's own scale. "auto" chooses by the
        held-out error on that scale, and `model_.transform` is its choice.

    Attributes
    ----------
    findings_ : list of Finding or None
        The stretches that hold an effect at level 0.95, each with `start`, `end`, `sign`, `probability` and
        `size`. It is None with `bootstrap=0`, `windows` or `bands="fixed_tuning"`.
    windows_ : list of (float, float) or None
        With `windows`, the start and end of each. There may be fewer than were allowed, or none. New curves
        need only the columns in them, unless the pretreatment reads others.
    t_ : ndarray of shape (n_cells,)
        The centres of the cells.
    beta_ : ndarray of shape (n_cells,)
        Beta at `t_`.
    coef_ : ndarray of shape (n_points,)
        `X @ coef_ + intercept_` is the prediction on the scale of the link or of `response_transform`,
        without covariates and offset. With SNV there is none, since the model is then not linear in X.
    intercept_ : float
        The intercept, on the same scale.
    model_ : Model
        The fitted model, with its bands, regions, tuning and warnings. `service.save_model` stores it.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_points,)
        The titles of X's columns, if they are all text.

    Examples
    --------
    Here y depends on the curve from about t = 3 to t = 5.

    >>> import numpy as np
    >>> from flirti_engine import FLiRTIRegressor
    >>> random = np.random.default_rng(0)
    >>> X = random.normal(size=(60, 12))
    >>> y = X[:, 3:6].sum(axis=1) + 0.3 * random.normal(size=60)
    >>> regressor = FLiRTIRegressor(derivatives=[1]).fit(X, y)
    >>> [(each.sign, each.start < 4 < each.end) for each in regressor.findings_]
    [(1, True)]
    >>> regressor.score(X, y) > 0.9
    True
    """

    family: FamilyName = "gaussian"
    lambda_rule: LambdaRule = "grid"
    sigma: float | None = None
    phi: float | None = None
    response_transform: Transform = "none"  # scikit-learn takes whatever has a `transform` for a transformer

    def predict(
        self, X: ArrayLike, *, offset: ArrayLike | None = None, covariates: Covariates = None
    ) -> Floats:
        """Predict the response of each curve.

        Parameters
        ----------
        X : array-like of shape (n_curves, n_points)
            The curves, one to a row, at the training points. NaN is a missing point.
        offset : array-like of shape (n_curves,), optional
            A known term of each prediction, on the link's scale. By default it is 0.
        covariates : mapping of str to array-like, or DataFrame, optional
            The covariates that the estimator was fitted with, by name.

        Returns
        -------
        ndarray of shape (n_curves,)
            The expected measurement or count. With a transform it is the median.
        """
        return self._predictions(X, offset, covariates).values

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        covariates: Covariates = None,
    ) -> float:
        """Return the coefficient of determination of the predictions.

        Parameters
        ----------
        X : array-like of shape (n_curves, n_points)
            The curves, one to a row, at the training points. NaN is a missing point.
        y : array-like of shape (n_curves,)
            Their true responses.
        sample_weight : array-like of shape (n_curves,), optional
            How many times each curve counts.
        offset : array-like of shape (n_curves,), optional
            A known term of each prediction, on the link's scale. By default it is 0.
        covariates : mapping of str to array-like, or DataFrame, optional
            The covariates that the estimator was fitted with, by name.

        Returns
        -------
        float
            R squared, which is 1 for perfect predictions and 0 for the mean of y.
        """
        predicted = self.predict(X, offset=offset, covariates=covariates)
        return float(r2_score(y, predicted, sample_weight=sample_weight))

    def adjust(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        groups: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        covariates: Covariates = None,
    ) -> Self:
        """Return a new fitted estimator for another instrument or a later batch. This one stays as it is.

        The bias is corrected, and the slope too if the samples show clearly that it is not 1.

        Parameters
        ----------
        X : array-like of shape (n_curves, n_points)
            Curves from the new instrument, of at least three samples and best about ten.
        y : array-like of shape (n_curves,)
            Their true responses.
        groups : array-like of shape (n_curves,), optional
            The sample of each curve. By default, curves with the same measurement are scans of one sample.
        offset : array-like of shape (n_curves,), optional
            A known term of each prediction, on the link's scale, if the estimator was fitted with one.
        covariates : mapping of str to array-like, or DataFrame, optional
            The covariates that the estimator was fitted with, by name.

        Returns
        -------
        FLiRTIRegressor
            Its `model_.adjustment` says what was corrected. A new `fit`, or `clone`, forgets that.
        """
        check_is_fitted(self)
        if self.averaged:
            raise InputError(
                "An adjustment corrects the sparse beta's predictions, so it needs averaged=False"
            )
        samples = self._dataset(
            X, y, reset=False, for_fitting=False, groups=groups, offset=offset, covariates=covariates
        )
        adjusted = copy(self)
        adjusted._adopt(self.model_.adjust(samples))
        return adjusted

    def _options(self) -> dict[str, Any]:
        options = super()._options()
        options["transform"] = options.pop("response_transform")
        return options


@with_shared_parameters
@dataclass(kw_only=True, repr=False, eq=False)
class FLiRTIClassifier(ClassifierMixin, FLiRTI):  # type: ignore[misc]
    """Classification of curves, with a coefficient function beta(t) that is easy to read.

    With two classes, the log odds of the second are an intercept plus the integral of X(t) beta(t). With 3 to
    20, each class has a beta that sets it against the others. Beta is exactly zero where the curve is not
    needed, and simple elsewhere. Its penalty is lambda times the sum of omega * integral of |beta| and the
    integral of its absolute d-th derivative. By default d, omega and lambda are chosen from the data.

    Parameters
    ----------
    {shared parameters}

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels, in sorted order.
    findings_ : list of Finding or None
        The stretches that hold an effect at level 0.95, each with `start`, `end`, `sign`, `probability` and
        `size`. It is None with `bootstrap=0`, `windows` or `bands="fixed_tuning"`. With three or more classes
        it is a list with such an entry for each.
    windows_ : list of (float, float) or None
        With `windows`, the start and end of each. There may be fewer than were allowed, or none. New curves
        need only the columns in them, unless the pretreatment reads others.
    t_ : ndarray of shape (n_cells,)
        The centres of the cells.
    beta_ : ndarray of shape (n_cells,) or (n_classes, n_cells)
        Beta at `t_`, with a row for each of three or more classes.
    coef_ : ndarray of shape (n_points,) or (n_classes, n_points)
        `X @ coef_.T + intercept_` is the decision function, without covariates and offset. With SNV there is
        none, since the model is then not linear in X.
    intercept_ : float or ndarray of shape (n_classes,)
        The intercept of the decision function.
    model_ : Model
        The fitted model, with its bands, regions, tuning and warnings. `service.save_model` stores it.
    n_features_in_ : int
        The number of columns of X.
    feature_names_in_ : ndarray of shape (n_points,)
        The titles of X's columns, if they are all text.

    Examples
    --------
    >>> import numpy as np
    >>> from flirti_engine import FLiRTIClassifier
    >>> X = np.random.default_rng(0).normal(size=(60, 12))
    >>> y = np.where(X[:, 3:6].sum(axis=1) > 0, "ripe", "green")
    >>> classifier = FLiRTIClassifier(derivatives=[1], bootstrap=0).fit(X, y)
    >>> classifier.predict([np.full(12, 1.0), np.full(12, -1.0)]).tolist()
    ['ripe', 'green']
    """

    def decision_function(
        self, X: ArrayLike, *, offset: ArrayLike | None = None, covariates: Covariates = None
    ) -> Floats:
        """Predict on the link's scale.

        Parameters
        ----------
        X : array-like of shape (n_curves, n_points)
            The curves, one to a row, at the training points. NaN is a missing point.
        offset : array-like of shape (n_curves,), optional
            A known term of each prediction, on the link's scale. By default it is 0.
        covariates : mapping of str to array-like, or DataFrame, optional
            The covariates that the estimator was fitted with, by name.

        Returns
        -------
        ndarray of shape (n_curves,) or (n_curves, n_classes)
            The log odds of the second of two classes, or a score for each of more classes.
        """
        return self._predictions(X, offset, covariates).linear

    def predict_proba(
        self, X: ArrayLike, *, offset: ArrayLike | None = None, covariates: Covariates = None
    ) -> Floats:
        """Predict the probability of each class.

        Parameters
        ----------
        X : array-like of shape (n_curves, n_points)
            The curves, one to a row, at the training points. NaN is a missing point.
        offset : array-like of shape (n_curves,), optional
            A known term of each prediction, on the link's scale. By default it is 0.
        covariates : mapping of str to array-like, or DataFrame, optional
            The covariates that the estimator was fitted with, by name.

        Returns
        -------
        ndarray of shape (n_curves, n_classes)
            The probabilities, in the order of `classes_`.
        """
        found = self._predictions(X, offset, covariates)
        if found.probabilities is None:
            return np.column_stack([1.0 - found.values, found.values])
        return found.probabilities

    def predict(
        self, X: ArrayLike, *, offset: ArrayLike | None = None, covariates: Covariates = None
    ) -> NDArray[Any]:
        """Predict the class of each curve.

        Parameters
        ----------
        X : array-like of shape (n_curves, n_points)
            The curves, one to a row, at the training points. NaN is a missing point.
        offset : array-like of shape (n_curves,), optional
            A known term of each prediction, on the link's scale. By default it is 0.
        covariates : mapping of str to array-like, or DataFrame, optional
            The covariates that the estimator was fitted with, by name.

        Returns
        -------
        ndarray of shape (n_curves,)
            The label of the likeliest class.
        """
        codes = likeliest(self.decision_function(X, offset=offset, covariates=covariates))
        return np.asarray(self.classes_[codes])

    def score(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        offset: ArrayLike | None = None,
        covariates: Covariates = None,
    ) -> float:
        """Return the accuracy of the predictions.

        Parameters
        ----------
        X : array-like of shape (n_curves, n_points)
            The curves, one to a row, at the training points. NaN is a missing point.
        y : array-like of shape (n_curves,)
            Their true classes.
        sample_weight : array-like of shape (n_curves,), optional
            How many times each curve counts.
        offset : array-like of shape (n_curves,), optional
            A known term of each prediction, on the link's scale. By default it is 0.
        covariates : mapping of str to array-like, or DataFrame, optional
            The covariates that the estimator was fitted with, by name.

        Returns
        -------
        float
            The share of the curves that are put in their class.
        """
        predicted = self.predict(X, offset=offset, covariates=covariates)
        return float(accuracy_score(y, predicted, sample_weight=sample_weight))

    def _options(self) -> dict[str, Any]:
        return super()._options() | {"family": family_for(self.classes_.tolist()).name}

    def _dataset(self, X: ArrayLike, y: ArrayLike | None, **arguments: Any) -> Dataset:
        return replace(super()._dataset(X, y, **arguments), classes=self._labels())

    def _labels(self) -> Classes | None:
        """Return the labels as a model stores them: booleans, text, or none for 0 and 1."""
        labels = self.classes_.tolist()
        if isinstance(labels[0], bool):
            return [False, True]
        return None if labels == [0, 1] else list(map(str, labels))

    def _encoded(self, y: NDArray[Any], reset: bool) -> Floats:
        check_classification_targets(y)
        if reset:
            self.classes_ = np.unique(y)
        if len(self.classes_) == 1:
            raise InputError("y has only one class, so there is nothing to explain")
        if len(self.classes_) > MAX_CLASSES:
            raise InputError(f"y has {len(self.classes_)} classes, but there can be {MAX_CLASSES}")
        if not np.isin(y, self.classes_).all():
            raise InputError("There is a class that the training data do not have")
        return np.searchsorted(self.classes_, y).astype(np.float64)
