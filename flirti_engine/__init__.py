"""Functional linear regression that's interpretable. The names here are the public ones.

`FLiRTIRegressor` and `FLiRTIClassifier` take a table with one curve to a row. For several predictors, or for
curves with sampling points of their own, build a dataset with `make_dataset` and pass it to `fit`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flirti_engine.curves.preprocessing import Preprocessing, SavitzkyGolay
    from flirti_engine.curves.sampled import common_grid, own_grids
    from flirti_engine.dataset.dataset import make_dataset
    from flirti_engine.errors import FitError, FLiRTIWarning, InputError
    from flirti_engine.estimator import FLiRTIClassifier, FLiRTIRegressor
    from flirti_engine.fitting import fit
    from flirti_engine.model.model import Model
    from flirti_engine.problem.options import FitOptions, PredictorOptions

__all__ = [
    "FLiRTIClassifier",
    "FLiRTIRegressor",
    "FLiRTIWarning",
    "FitError",
    "FitOptions",
    "InputError",
    "Model",
    "PredictorOptions",
    "Preprocessing",
    "SavitzkyGolay",
    "common_grid",
    "fit",
    "make_dataset",
    "own_grids",
]
_MODULE_OF = {
    "FLiRTIClassifier": "estimator",
    "FLiRTIRegressor": "estimator",
    "FLiRTIWarning": "errors",
    "FitError": "errors",
    "FitOptions": "problem.options",
    "InputError": "errors",
    "Model": "model.model",
    "PredictorOptions": "problem.options",
    "Preprocessing": "curves.preprocessing",
    "SavitzkyGolay": "curves.preprocessing",
    "common_grid": "curves.sampled",
    "fit": "fitting",
    "make_dataset": "dataset.dataset",
    "own_grids": "curves.sampled",
}


def __getattr__(name: str) -> Any:
    # Names load on first use, so that predicting never loads the solvers.
    if name in _MODULE_OF:
        return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    # Without this, help() and tab completion would miss the names that load on first use.
    return sorted({*globals(), *__all__})
