"""FLiRTI as a scikit-learn estimator."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from joblib import parallel_config
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from flirti_engine.arrays import Floats
from flirti_engine.curves import MIN_POINTS, CommonGrid, common_grid
from flirti_engine.dataset import MIN_CURVES, make_dataset
from flirti_engine.fitting import fit
from flirti_engine.options import FitOptions, Selection


class FLiRTIRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Regresses y on curves, one to a row of X, with a beta(t) that is exactly zero where it can be.

    `t` gives the columns' sampling points (0, 1, 2, ... by default), and NaN in X is a gap. The other
    parameters are the fit options of docs/api.md, with `random_state` as the seed.

    After `fit`, `beta_` holds beta at the cell centres `t_`, and `model_` has the bands, the regions,
    the tuning and the certificate.
    """

    def __init__(
        self,
        *,
        t: ArrayLike | None = None,
        domain: tuple[float, float] | None = None,
        derivatives: Sequence[int] = (1, 2, 3, 4),
        omegas: Sequence[float] | None = None,
        lambdas: Sequence[float] | None = None,
        grid_size: int | None = None,
        adaptive: bool = True,
        selection: Selection = "parsimonious",
        folds: int | None = None,
        bootstrap: int = 0,
        random_state: int = 0,
        n_jobs: int | None = None,
    ) -> None:
        self.t = t
        self.domain = domain
        self.derivatives = derivatives
        self.omegas = omegas
        self.lambdas = lambdas
        self.grid_size = grid_size
        self.adaptive = adaptive
        self.selection = selection
        self.folds = folds
        self.bootstrap = bootstrap
        self.random_state = random_state
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        x, y = validate_data(
            self,
            X,
            y,
            dtype=np.float64,
            ensure_all_finite="allow-nan",
            ensure_min_samples=MIN_CURVES,
            ensure_min_features=MIN_POINTS,
            y_numeric=True,
        )
        settings = self.get_params()
        t, domain, n_jobs = (settings.pop(name) for name in ("t", "domain", "n_jobs"))
        options = FitOptions(seed=settings.pop("random_state"), **settings)
        self._points = np.arange(x.shape[1]) if t is None else np.array(t)
        with parallel_config(**({} if n_jobs is None else {"n_jobs": n_jobs})):
            self.model_ = fit(make_dataset(self._curves(x), y, domain), options)
        self.t_, self.beta_, self.intercept_ = (
            self.model_.basis.centres,
            self.model_.beta(),
            self.model_.intercept,
        )
        return self

    def predict(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        x = validate_data(self, X, reset=False, dtype=np.float64, ensure_all_finite="allow-nan")
        return self.model_.predict(self._curves(x)).values

    def _curves(self, x: Floats) -> CommonGrid:
        # scikit-learn expects gaps to be allowed anywhere, so a lone point counts as a flat curve.
        lone = np.isfinite(x).sum(axis=1, keepdims=True) == 1
        return common_grid(self._points, np.where(lone, np.nansum(x, axis=1, keepdims=True), x))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
