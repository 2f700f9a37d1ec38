"""A transformed y is fitted on one scale, and predicted and judged on its own."""

import numpy as np
import pytest

from flirti_engine import FitOptions, InputError, common_grid, fit, make_dataset

T = np.arange(12.0)
QUICK = {"folds": 4, "derivatives": [1], "bootstrap": 0}
INVERSES = {"none": lambda z: z, "sqrt": np.square, "log": np.exp}


def draw(transform, count=150, seed=0):
    random = np.random.default_rng(seed)
    x = random.uniform(-1, 1, (count, len(T)))
    return x, INVERSES[transform](2.4 + 0.6 * x[:, 3:7].sum(axis=1) + 0.08 * random.normal(size=count))


def fitted(x, y, **options):
    return fit(make_dataset(common_grid(T, x), y), FitOptions(**QUICK | options))


@pytest.mark.parametrize(("transform", "forward"), [("sqrt", np.sqrt), ("log", np.log)])
def test_beta_is_on_the_transformed_scale_and_all_else_on_ys(transform, forward):
    x, y = draw(transform)
    y[7] *= 9
    model, by_hand = fitted(x, y, transform=transform), fitted(x, forward(y))
    back = INVERSES[transform]
    np.testing.assert_allclose(model.beta(), by_hand.beta())
    own, theirs = (each.predict(common_grid(T, x), 0.9) for each in (model, by_hand))
    for name in ("values", "lower", "upper"):
        np.testing.assert_allclose(getattr(own, name), back(getattr(theirs, name)))

    held_out = by_hand.held_out
    assert model.metrics.cv_error == pytest.approx(np.mean((back(held_out.y) - back(held_out.linear)) ** 2))
    assert model.metrics.null_cv_error == pytest.approx(y.var(), rel=0.05)
    assert model.metrics.r2 == pytest.approx(1 - np.mean((y - own.values) ** 2) / y.var())
    assert model.baseline.cv_error == pytest.approx(model.metrics.cv_error, rel=0.2)
    (suspect,) = model.suspects
    assert (suspect.index, suspect.observed) == (7, y[7])
    assert suspect.predicted == pytest.approx(y[7] / 9, rel=0.3)

    new_x, new_y = draw(transform, 300, 1)
    found = model.evaluate(make_dataset(common_grid(T, new_x), new_y))
    errors = model.predict(common_grid(T, new_x)).values - new_y
    assert found.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert 0.9 < found.coverage <= 1


@pytest.mark.parametrize("transform", INVERSES)
def test_auto_finds_the_true_scale(transform):
    model = fitted(*draw(transform), transform="auto", nested_folds=2)
    assert (model.transform, model.options.transform) == (transform, "auto")
    assert model.metrics.nested_cv_error == pytest.approx(model.metrics.cv_error, rel=0.5)


def test_auto_says_why_it_could_try_nothing():
    x, y = draw("log")
    assert "No transform of y was tried, since it goes below zero, to -0.01" in " ".join(
        fitted(x, np.r_[-0.01, y[1:]], transform="auto").warnings
    )
    with_offset = fit(
        make_dataset(common_grid(T, x), y, offset=x[:, 0]), FitOptions(**QUICK, transform="auto")
    )
    assert "since an offset has a meaning on one scale only" in " ".join(with_offset.warnings)


def test_negative_limits_of_a_positive_y_suggest_a_transform():
    def suggests(model):
        return any("transform set to auto" in each for each in model.warnings)

    x, y = draw("log")
    assert suggests(fitted(x, y**1.5))
    assert not suggests(fitted(x, y**1.5, transform="log"))
    assert not suggests(fitted(x, y + 1000))
    assert not suggests(fitted(x, y - 10))
    # The advice must not lead to a model that has the same fault and keeps silent.
    kept = fitted(x, np.log(y) + np.random.default_rng(0).exponential(6, len(y)), transform="auto")
    assert kept.transform == "none"
    assert any("transform set to sqrt" in each for each in kept.warnings)


def test_a_y_that_cannot_be_transformed():
    x, y = draw("log")
    y[4] = 0.0
    with pytest.raises(InputError, match=r"y\[4\] is 0, but must be above 0 for the transform log"):
        fitted(x, y, transform="log")
    assert fitted(x, y, transform="log", exclude=[4]).transform == "log"
    assert fitted(x, y, transform="auto").transform == "sqrt"
    with pytest.raises(InputError, match="transform is for the gaussian family"):
        fitted(x, y.round(), transform="log", family="poisson")
