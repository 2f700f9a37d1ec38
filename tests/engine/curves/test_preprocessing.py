import numpy as np
import pytest
from scipy.signal import savgol_filter

from flirti_engine import (
    FitOptions,
    InputError,
    Preprocessing,
    SavitzkyGolay,
    common_grid,
    fit,
    make_dataset,
    own_grids,
)

QUICK = {"derivatives": [1], "omegas": [14.0], "folds": 3, "bootstrap": 0}
STEPS = Preprocessing(range=(105, 130), snv=True, savitzky_golay=SavitzkyGolay(window=5, derivative=1))


@pytest.fixture(scope="module")
def data(box):
    return make_dataset(common_grid(box.t, box.x), box.y)


@pytest.fixture(scope="module")
def model(data):
    return fit(data, FitOptions(preprocessing=STEPS, **QUICK))


def test_model_is_that_of_curves_prepared_beforehand(box, data, model):
    x = box.x[:, 5:31]
    x = savgol_filter((x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, ddof=1, keepdims=True), 5, 2, 1)
    prepared = common_grid(box.t[5:31], x)
    plain = fit(make_dataset(prepared, box.y), FitOptions(**QUICK))
    assert plain.beta().any()
    np.testing.assert_allclose(model.beta(), plain.beta(), atol=1e-8)
    np.testing.assert_allclose(model.predict(data.curves).values, plain.predict(prepared).values)
    assert (
        STEPS.describe() == "the Savitzky-Golay first derivative (window 5, degree 2) of the SNV-scaled curve"
    )


def test_new_curves_on_another_grid_and_scale_are_prepared_alike(box, data, model):
    fine = np.linspace(105, 130, 101)
    curves = own_grids([(fine, 7 * np.interp(fine, box.t, x) + 3) for x in box.x])
    np.testing.assert_allclose(model.predict(curves).values, model.predict(data.curves).values)


def test_derivative_is_in_the_units_of_t_on_uneven_points():
    t, slopes = np.linspace(1, 3, 30) ** 2, np.arange(10.0)
    options = FitOptions(
        preprocessing=Preprocessing(savitzky_golay=SavitzkyGolay(window=5, derivative=1)), **QUICK
    )
    model = fit(make_dataset(common_grid(t, np.outer(slopes, t)), 4 * slopes), options)
    assert sum(region.effect for region in model.effect().regions()) == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ({"range": (90, 120)}, "must lie in the domain, 100 to 140"),
        ({"range": (120, 110)}, "start below end"),
        ({"savitzky_golay": SavitzkyGolay(window=4)}, "must be odd"),
        ({"savitzky_golay": SavitzkyGolay(window=43)}, "needs 43 points"),
        ({"savitzky_golay": SavitzkyGolay(window=5, derivative=3)}, "derivative must be"),
    ],
)
def test_unusable_steps_are_refused(data, steps, cause):
    with pytest.raises(InputError, match=cause):
        fit(data, FitOptions(preprocessing=Preprocessing(**steps)))


def test_flat_curve_cannot_be_scaled(box, model):
    with pytest.raises(InputError, match=r"curves\[1\] is flat"):
        model.predict(common_grid(box.t, [box.x[0], np.ones(41)]))
