import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from flirti_engine import FLiRTIClassifier, FLiRTIRegressor, FLiRTIWarning, InputError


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


def test_windows_on_a_log_scale_need_only_their_columns_and_can_be_adjusted(box):
    X, y = pd.DataFrame(box.x, columns=box.t).add_suffix(" nm"), np.exp(box.y / 10)
    with pytest.warns(FLiRTIWarning, match="other windows may do as well"):
        first = FLiRTIRegressor(windows=1, response_transform="log", bootstrap=20).fit(X, y)
    assert (first.windows_, first.findings_) == ([(110, 120)], None)
    whole, narrow = first.predict(X), X.iloc[:, 10:21]
    assert whole == pytest.approx(np.exp(box.x @ first.coef_ + first.intercept_))
    for each in (
        narrow,
        narrow.iloc[:, ::-1],
        narrow.set_axis(range(110, 121), axis=1),
        narrow.reindex_like(X),
    ):
        assert first.predict(each) == pytest.approx(whole)
    assert first.score(narrow, y) == pytest.approx(1 - np.mean((whole - y) ** 2) / y.var())
    with pytest.raises(InputError, match="lacks the column '120"):
        first.predict(narrow.iloc[:, :-1])
    with pytest.raises(InputError, match="'age', which the training curves lack"):
        first.predict(narrow.assign(age=1))
    total = first.total_effect(110, 120)
    assert total.lower < 2 < total.upper < 2.2

    with pytest.warns(FLiRTIWarning, match="other windows may do as well"):
        second = first.adjust(narrow[:10], 3 * whole[:10] ** 2)
    assert second.predict(narrow) == pytest.approx(3 * whole**2)
    assert second.predict(X) == pytest.approx(np.exp(box.x @ second.coef_ + second.intercept_))
    assert second.beta_ == pytest.approx(2 * first.beta_)
    assert np.array_equal(first.predict(X), whole)
