"""Functional linear regression that's interpretable. The names here are the public ones."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flirti_engine.curves.preprocessing import Preprocessing, SavitzkyGolay
    from flirti_engine.curves.sampled import common_grid, own_grids
    from flirti_engine.dataset.dataset import make_dataset
    from flirti_engine.errors import FitError, InputError
    from flirti_engine.estimator import FLiRTIClassifier, FLiRTIRegressor
    from flirti_engine.fitting import fit
    from flirti_engine.model.model import Model
    from flirti_engine.problem.options import FitOptions, PredictorOptions

__all__ = [
    "FLiRTIClassifier",
    "FLiRTIRegressor",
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
_MODULES = (
    "errors",
    "curves.sampled",
    "curves.preprocessing",
    "dataset.dataset",
    "problem.options",
    "model.model",
    "fitting",
    "estimator",
)


def __getattr__(name: str) -> Any:
    # Names load on first use, lightest module first, so that predicting never loads the solvers.
    if name in __all__:
        for module in _MODULES:
            if found := getattr(import_module(f"{__name__}.{module}"), name, None):
                return found
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
