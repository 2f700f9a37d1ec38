import numpy as np
import pytest
from matplotlib import pyplot
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from flirti_engine import FLiRTIClassifier, FLiRTIRegressor


@parametrize_with_checks(
    [
        kind(derivatives=(1,), omegas=(50.0,), folds=3, bootstrap=0)
        for kind in (FLiRTIRegressor, FLiRTIClassifier)
    ],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": "copies of a row fall into different random folds"
    },
)
def test_scikit_learn_protocol(estimator, check):
    check(estimator)


def test_works_in_a_pipeline(box):
    pipeline = make_pipeline(StandardScaler(), FLiRTIRegressor(t=box.t, derivatives=[1]))
    assert cross_val_score(pipeline, box.x, box.y, cv=3).min() > 0.95


def test_descending_points_give_the_same_model(box):
    up = FLiRTIRegressor(t=box.t, derivatives=[1]).fit(box.x, box.y)
    down = FLiRTIRegressor(t=box.t[::-1], derivatives=[1]).fit(box.x[:, ::-1], box.y)
    assert up.beta_[abs(up.t_ - 115) < 4].mean() == pytest.approx(2, abs=0.15)
    assert [(round(each.start), round(each.end), each.sign) for each in up.findings_] == [(110, 120, 1)]
    np.testing.assert_allclose(down.beta_, up.beta_)
    np.testing.assert_allclose(down.predict(box.x[:, ::-1]), up.predict(box.x))


def test_classifier_takes_any_two_labels_and_a_validation_set(box):
    y = np.where(box.y > 5, 7, -2)
    classifier = FLiRTIClassifier(t=box.t, derivatives=[1], method="dantzig")
    classifier.fit(box.x[:50], y[:50], X_val=box.x[50:], y_val=y[50:])
    right = classifier.predict_proba(box.x[50:])[np.arange(30), (y[50:] == 7) * 1]
    assert classifier.model_.metrics.cv_error == pytest.approx(-2 * np.log(right).mean())
    assert classifier.model_.beta([115]) > 0
    assert classifier.score(box.x, y) > 0.85


def test_plot_draws_beta_and_leaves_the_callers_style_alone(box):
    pyplot.switch_backend("agg")
    estimator, style = FLiRTIRegressor(t=box.t, derivatives=[1]).fit(box.x, box.y), dict(pyplot.rcParams)
    figure = estimator.plot()
    (line,) = (each for each in figure.axes[0].lines if each.get_label() == "β(t)")
    assert "finding" in figure.axes[0].get_legend_handles_labels()[1]
    assert np.interp(estimator.t_, *line.get_data()) == pytest.approx(estimator.beta_)
    assert dict(pyplot.rcParams) == style
    pyplot.close(figure)
