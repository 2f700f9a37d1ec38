"""What users of scikit-learn, pandas and notebooks expect of an estimator."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from jupyter_client.manager import run_kernel
from matplotlib.figure import Figure
from scipy.special import expit
from sklearn.model_selection import cross_val_score

from flirti_engine import (
    FLiRTIClassifier,
    FLiRTIRegressor,
    InputError,
    Preprocessing,
    SavitzkyGolay,
    common_grid,
    fit,
    make_dataset,
)
from service import load_model, save_model

QUICK = {"derivatives": [1], "folds": 3, "bootstrap": 0}
SHIFT = 30 * np.random.default_rng(5).normal(size=80)


@pytest.fixture(scope="module")
def fitted(box):
    curves = pd.DataFrame(box.x, columns=[f"{each:.0f} nm" for each in box.t])
    return FLiRTIRegressor(derivatives=[1]).fit(curves, pd.Series(box.y, name="fat")), curves


@pytest.fixture(scope="module")
def beta_from_arrays(box):
    return FLiRTIRegressor(t=box.t, **QUICK).fit(box.x, box.y).beta_


def test_score_takes_the_offset_and_warns_without_it(box):
    estimator = FLiRTIRegressor(**QUICK).fit(box.x, y := box.y + SHIFT, offset=SHIFT)
    assert estimator.score(box.x, y, offset=SHIFT) > 0.999
    with pytest.warns(UserWarning, match="fitted with an offset"):
        assert estimator.score(box.x, y) < 0.2
    with sklearn.config_context(enable_metadata_routing=True):
        routed = estimator.set_fit_request(offset=True).set_score_request(offset=True)
        assert cross_val_score(routed, box.x, y, cv=2, params={"offset": SHIFT}).min() > 0.99


def test_validation_curves_and_score_take_covariates(box):
    y, age = box.y + 2 * SHIFT, pd.DataFrame({"age": SHIFT})
    own = {"offset": SHIFT[:60], "covariates": age[:60], "X_val": box.x[60:], "y_val": y[60:]}
    with pytest.raises(InputError, match="covariates_val"):
        FLiRTIRegressor(derivatives=[1]).fit(box.x[:60], y[:60], **own)
    estimator = FLiRTIRegressor(derivatives=[1], bootstrap=0)
    estimator.fit(box.x[:60], y[:60], **own, offset_val=SHIFT[60:], covariates_val=age[60:])
    assert estimator.model_.metrics.cv_error < 0.6
    assert estimator.score(box.x, y, offset=SHIFT, covariates=age) > 0.999
    with pytest.raises(InputError, match="lacks 'age'"):
        estimator.score(box.x, y, offset=SHIFT)


@pytest.mark.parametrize(
    "title", [float, int, "{:.1f}".format, "X{:.0f}".format, "nm-{:.0f}".format, "{:.0f} nm".format]
)
@pytest.mark.parametrize("order", [1, -1])
def test_titles_are_the_points_and_are_checked_at_predict(box, beta_from_arrays, title, order):
    curves = pd.DataFrame(box.x, columns=map(title, box.t)).iloc[:, ::order]
    estimator = FLiRTIRegressor(**QUICK).fit(curves, box.y)
    np.testing.assert_allclose(estimator.beta_, beta_from_arrays)
    assert estimator.model_.effect().edges[[0, -1]].tolist() == [100, 140]
    for other in (curves.iloc[:, ::-1], curves.set_axis(map(title, box.t + 1), axis=1)):
        with pytest.raises(ValueError, match=r"where the training curves had|feature names"):
            estimator.predict(other)


def test_dates_as_titles(box):
    curves = pd.DataFrame(box.x, columns=pd.date_range("2020-01-01", periods=41))
    assert (
        "between 2020-01-11 and 2020-01-21" in FLiRTIRegressor(derivatives=[1]).fit(curves, box.y).summary()
    )


@pytest.mark.parametrize(
    ("titles", "cause"),
    [
        (["age", *map(str, range(900, 940))], "'age' is not titled like"),
        ([*range(30, 53), *range(1, 19)], "not in order"),
    ],
)
def test_doubtful_titles_are_not_used(box, titles, cause):
    with pytest.warns(UserWarning, match=cause):
        estimator = FLiRTIRegressor(**QUICK).fit(pd.DataFrame(box.x, columns=titles), box.y)
    assert estimator.model_.effect().edges[-1] == 40


def test_a_domain_in_column_numbers_keeps_its_meaning(box):
    estimator = FLiRTIRegressor(domain=(5, 30), **QUICK).fit(pd.DataFrame(box.x, columns=box.t), box.y)
    assert estimator.model_.effect().edges[[0, -1]].tolist() == [5, 30]
    assert estimator.model_.beta(range(11, 20)).mean() == pytest.approx(2, abs=0.1)


def test_sample_weight_is_weights_and_random_state_may_be_none(box):
    weights = np.arange(80) % 3
    first, second = (
        FLiRTIRegressor(**QUICK).fit(box.x, box.y, **{name: weights}) for name in ("weights", "sample_weight")
    )
    np.testing.assert_array_equal(first.beta_, second.beta_)
    unseeded = FLiRTIRegressor(random_state=None, **QUICK)
    assert unseeded.fit(box.x, box.y).model_.options.seed != unseeded.fit(box.x, box.y).model_.options.seed


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"averaged": True},
        {"basis_degree": 2},
        {"preprocessing": Preprocessing(savitzky_golay=SavitzkyGolay(window=5, derivative=1))},
    ],
)
def test_coef_gives_the_predictions(box, options):
    estimator = FLiRTIRegressor(t=box.t[::-1], **QUICK | options).fit(box.x, box.y)
    np.testing.assert_allclose(box.x @ estimator.coef_ + estimator.intercept_, estimator.predict(box.x))


def test_with_snv_there_is_no_coef(box):
    assert not hasattr(
        FLiRTIRegressor(preprocessing=Preprocessing(snv=True), **QUICK).fit(box.x, box.y), "coef_"
    )


@pytest.mark.parametrize(
    ("labels", "kept"),
    [(["lean", "rich"], ["lean", "rich"]), ([False, True], [False, True]), ([9, 10], ["9", "10"])],
)
def test_a_saved_classifier_keeps_its_labels(box, tmp_path, labels, kept):
    classifier = FLiRTIClassifier(t=box.t, **QUICK).fit(box.x, np.array(labels)[1 * (box.y > 5)])
    save_model(classifier.model_, tmp_path / "model.json")
    found = load_model(tmp_path / "model.json").predict(common_grid(box.t, box.x))
    assert found.labels == [kept[labels.index(each)] for each in classifier.predict(box.x)]
    np.testing.assert_allclose(expit(box.x @ classifier.coef_ + classifier.intercept_), found.values)


def test_summary_frames_and_intervals(fitted, box):
    estimator, curves = fitted
    assert len(repr(estimator.model_)) < 2000
    assert estimator.summary().startswith(
        "+ Somewhere between 110 and 120 nm, higher values go with higher fat."
    )
    (finding,) = estimator.findings_frame().itertuples()
    assert finding.size_lower < finding.size < finding.size_upper
    assert estimator.regions_frame().query("established == True")["effect"].sum() == pytest.approx(20, abs=1)
    beta = estimator.beta_frame(0.8)
    np.testing.assert_array_equal(beta[["t", "beta"]].T, [estimator.t_, estimator.beta_])
    np.testing.assert_array_equal(beta[["lower", "upper"]].T, estimator.model_.effect().band(0.8))
    lower, upper = estimator.predict_interval(curves, 0.9).T
    assert 0.85 < np.mean((lower < box.y) & (box.y < upper)) < 1


def test_plot_draws_on_given_axes(fitted):
    left, right = Figure().subplots(1, 2)
    assert fitted[0].plot(ax=right) is right
    assert "β(t)" in right.get_legend_handles_labels()[1]
    assert (len(left.lines), len(left.figure.axes)) == (0, 2)


@pytest.mark.slow
def test_a_notebook_shows_the_plot_once():
    def pictures(cell):
        messages = []
        reply = kernel.execute_interactive(cell, output_hook=messages.append, timeout=120)
        assert reply["content"]["status"] == "ok", reply
        return sum("image/png" in each["content"].get("data", {}) for each in messages)

    with run_kernel() as kernel:
        pictures(
            "import numpy, flirti_engine; x = numpy.random.default_rng(0).normal(size=(30, 9))\n"
            f"fitted = flirti_engine.FLiRTIRegressor(**{QUICK}).fit(x, x[:, 3] + x[:, 0] ** 2)"
        )
        assert [pictures(cell) for cell in ("fitted.plot()", "figure = fitted.plot()", "fitted.plot()")] == [
            1,
            1,
            1,
        ]


def test_arrays_in_the_place_of_objects_get_advice(fitted, box, tmp_path):
    for step, advice in [
        (lambda: fit(box.x, box.y), "from make_dataset"),
        (lambda: make_dataset(box.x.tolist(), box.y), r"common_grid\(t, x\) or own_grids, and not be a list"),
        (lambda: make_dataset({"light": box.x}, box.y), "common_grid"),
        (lambda: fitted[0].model_.predict(box.x), "common_grid"),
        (lambda: save_model(fitted[0], tmp_path / "model.json"), "model_"),
    ]:
        with pytest.raises(InputError, match=advice):
            step()
