"""FLiRTI as scikit-learn estimators."""

from flirti_engine.estimator.predictors import FLiRTIClassifier, FLiRTIRegressor

__all__ = ["FLiRTIClassifier", "FLiRTIRegressor"]
