"""An estimator says what the service would say, and is either wholly fitted or not at all."""

import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from flirti_engine import FLiRTIClassifier, FLiRTIRegressor, FLiRTIWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::flirti_engine.FLiRTIWarning")

QUICK = {"derivatives": [1], "folds": 3, "bootstrap": 0}
each_estimator = pytest.mark.parametrize("kind", [FLiRTIRegressor, FLiRTIClassifier])


def draw(kind=FLiRTIRegressor, count=80, seed=0):
    random = np.random.default_rng(seed)
    x = random.normal(size=(count, 12))
    y = x[:, 3:6].sum(axis=1) + random.normal(size=count)
    return x, y > 0 if kind is FLiRTIClassifier else y


def raised_by(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    assert {(each.category, each.filename) for each in caught} <= {(FLiRTIWarning, __file__)}
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("kind", "method"),
    [
        *((FLiRTIRegressor, name) for name in ("predict", "predict_interval", "score", "evaluate")),
        *((FLiRTIClassifier, name) for name in ("predict", "predict_proba", "decision_function", "score")),
    ],
)
def test_curves_in_another_unit_get_one_warning_and_usual_ones_none(kind, method):
    call = getattr(kind(**QUICK).fit(*draw(kind)), method)
    x, y = draw(kind, seed=1)
    responses = [y] if method in ("score", "evaluate") else []
    assert raised_by(lambda: call(x, *responses)) == []
    (said,) = raised_by(lambda: call(1000 * x, *responses))
    assert "times their scale: 80, first curves[0]" in said


def test_a_warning_names_the_row_by_its_index_and_points_through_a_pipeline_at_the_call():
    x, y = draw()
    curves = pd.DataFrame(x, index=[f"S{row}" for row in range(80)])
    pipeline = make_pipeline(FunctionTransformer(), FLiRTIRegressor(**QUICK)).fit(curves, y)
    curves.loc["S7"] *= 1000

    def predict():
        pipeline.predict(curves)

    with pytest.warns(UserWarning, match="1, first 'S7'") as caught:
        predict()
    assert (caught[0].filename, caught[0].lineno) == (__file__, predict.__code__.co_firstlineno + 1)


def test_fit_raises_the_warnings_of_the_titles_the_data_the_validation_curves_and_the_model():
    x, _ = draw()
    x[[0, 70], 5] = np.nan
    curves, noise = pd.DataFrame(x, columns=[5, *range(20, 25), *range(6, 12)]), draw(seed=1)[1]
    estimator = FLiRTIRegressor(derivatives=[1], lambdas=[1e3], bootstrap=0)
    titles, training, validation, *rest = raised_by(
        lambda: estimator.fit(curves[:60], noise[:60], X_val=curves[60:], y_val=noise[60:])
    )
    assert "not in order" in titles
    assert training.startswith("Missing points: 1.")
    assert validation.startswith("X_val: Missing points: 1.")
    assert rest == estimator.model_.warnings
    assert "Beta is zero everywhere" in " ".join(rest)


def test_evaluating_the_training_curves_warns():
    estimator = FLiRTIRegressor(**QUICK).fit(*draw())
    with pytest.warns(FLiRTIWarning, match="training"):
        estimator.evaluate(*draw())


def test_a_classifier_without_draws_refuses_intervals():
    x, y = draw(FLiRTIClassifier)
    with pytest.raises(InputError, match="bootstrap above 0"):
        FLiRTIClassifier(**QUICK).fit(x, y).predict_interval(x)


@each_estimator
@pytest.mark.parametrize("was_fitted", [False, True])
@pytest.mark.parametrize("fault", ["constant y", "bad option", "lone X_val", "warning as an error"])
def test_a_failed_fit_leaves_the_estimator_unfitted_and_able_to_fit_again(kind, was_fitted, fault):
    x, y = draw(kind)
    estimator = kind(**QUICK)
    if was_fitted:
        estimator.fit(x, y)
    other = pd.DataFrame(x, columns=[f"{900 + point} nm" for point in range(12)])
    failing = {
        "constant y": lambda: estimator.fit(other, np.ones(80)),
        "bad option": lambda: estimator.set_params(folds=1).fit(other, y),
        "lone X_val": lambda: estimator.fit(other, y, X_val=other),
        "warning as an error": lambda: estimator.set_params(lambdas=[1e3]).fit(other, y),
    }
    with pytest.raises((InputError, FLiRTIWarning)):
        failing[fault]()
    with pytest.raises(NotFittedError):
        estimator.predict(x)
    assert [name for name in vars(estimator) if name.endswith("_")] == []
    estimator.set_params(folds=3, lambdas=None).fit(x, y)
    np.testing.assert_array_equal(estimator.predict(x), kind(**QUICK).fit(x, y).predict(x))


def test_replicates_are_grouped_unless_groups_is_none():
    x, y = (each.repeat(3, axis=0) for each in draw(count=40))
    with pytest.warns(FLiRTIWarning, match="taken as 40 groups"):
        assert FLiRTIRegressor(**QUICK).fit(x, y).model_.grouping.count == 40
    estimator = FLiRTIRegressor(**QUICK)
    assert "taken as" not in " ".join(raised_by(lambda: estimator.fit(x, y, groups="none")))
    assert estimator.model_.grouping is None
    with pytest.raises(InputError, match="a label for each curve"):
        estimator.fit(x, y, groups="subject")


@each_estimator
def test_serial_makes_the_folds_blocks_of_rows(kind):
    held_out = kind(**QUICK, serial=True).fit(*draw(kind)).model_.held_out
    assert held_out.rows.tolist() == list(range(80))
