import numpy as np
import pytest
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from flirti_engine import FLiRTIRegressor


@parametrize_with_checks([FLiRTIRegressor(derivatives=(1,), omegas=(50.0,), folds=3)])
def test_scikit_learn_protocol(estimator, check):
    check(estimator)


def test_works_in_a_pipeline(box):
    pipeline = make_pipeline(StandardScaler(), FLiRTIRegressor(t=box.t, derivatives=[1]))
    assert cross_val_score(pipeline, box.x, box.y, cv=3).min() > 0.95


def test_descending_points_give_the_same_model(box):
    up = FLiRTIRegressor(t=box.t, derivatives=[1]).fit(box.x, box.y)
    down = FLiRTIRegressor(t=box.t[::-1], derivatives=[1]).fit(box.x[:, ::-1], box.y)
    assert up.beta_[up.t_.searchsorted(115)] == pytest.approx(2, abs=0.15)
    np.testing.assert_allclose(down.beta_, up.beta_)
    np.testing.assert_allclose(down.predict(box.x[:, ::-1]), up.predict(box.x))
