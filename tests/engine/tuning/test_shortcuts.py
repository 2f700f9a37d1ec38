"""The default's shortcuts choose what the whole search would, and report an exact fit's error."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.estimation import datafits
from flirti_engine.problem.families import FAMILIES
from flirti_engine.tuning import grids, reference_folds

OPTIONS = {"derivatives": [1, 2], "folds": 4, "bootstrap": 0}


def study(family, n, strength=1.5):
    random = np.random.default_rng(1)
    x = random.normal(size=(n, 20)).cumsum(axis=1)
    signal = x[:, 4:7].mean(axis=1) - x[:, 12:].mean(axis=1)
    linear = strength * signal / signal.std()
    y = {
        "gaussian": linear + random.normal(size=n),
        "binomial": 1.0 * (random.random(n) < expit(linear)),
        "poisson": random.poisson(np.exp(1 + (linear / 3).clip(max=5))),
    }
    return make_dataset(common_grid(range(20), x), y[family]), FitOptions(family=family, **OPTIONS)


@pytest.mark.parametrize(
    ("family", "strength"), [("gaussian", 1.5), ("binomial", 1.5), ("binomial", 40), ("poisson", 1.5)]
)
def test_the_same_fit_as_with_every_path_and_exact_folds(family, strength, monkeypatch):
    quick = fit(*study(family, 120, strength))
    monkeypatch.setattr(grids, "CROSS_VALIDATED_PATHS", 99)
    monkeypatch.setattr(reference_folds, "CLOSE_ENOUGH", -1.0)
    whole = fit(*study(family, 120, strength))
    assert [
        len({(each.tuning.omega, each.tuning.derivative) for each in model.candidates})
        for model in (quick, whole)
    ] == [4, 10]
    assert quick.beta().any()
    assert quick.tuning == whole.tuning
    assert quick.metrics.cv_error == pytest.approx(whole.metrics.cv_error, rel=1e-5)
    assert quick.metrics.cv_error == pytest.approx(
        FAMILIES[family].deviance(quick.held_out.y, quick.held_out.linear).mean(), rel=1e-5
    )


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_with_many_rows_one_approximation_serves_all_folds(family, monkeypatch):
    data, options = study(family, 1500)
    options = replace(options, grid_size=20)
    quick = fit(data, options)
    monkeypatch.setattr(datafits, "MUCH_INFORMATION", np.inf)
    slow = fit(data, options)
    assert quick.certificate.certified
    assert quick.metrics.cv_error != slow.metrics.cv_error == pytest.approx(quick.metrics.cv_error, rel=0.002)
    np.testing.assert_allclose(quick.beta(), slow.beta(), atol=0.1 * abs(slow.beta()).max())
