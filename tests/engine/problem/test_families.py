"""A new family takes one class."""

import numpy as np
import pytest

from flirti_engine import FitOptions, common_grid, fit, make_dataset, sentences
from flirti_engine.problem.families import FAMILIES, Family
from service import load_model, save_model


@pytest.fixture
def hyperbolic():
    """A response between -1 and 1 whose mean is tanh(linear), as for a correlation."""

    class Hyperbolic(Family):
        name = "hyperbolic"
        response_kind = "a correlation"
        link_scale = "Fisher's z of {}"
        dispersions = (0.0, np.inf)

        def mean(self, linear):
            return np.tanh(linear)

        def variance(self, linear):
            return 1 - np.tanh(linear) ** 2

        def deviance(self, y, linear):
            return FAMILIES["binomial"].deviance((y + 1) / 2, 2 * linear)

        def misfit(self, mean_deviance):
            return np.log(mean_deviance)

        def start(self, y):
            return y

    yield Hyperbolic.name
    del FAMILIES[Hyperbolic.name]


def test_a_new_class_is_fitted_described_stored_and_evaluated(hyperbolic, box, tmp_path):
    data = make_dataset(common_grid(box.t, box.x), np.tanh((box.y - 5) / 10))
    model = fit(data, FitOptions(family=hyperbolic, derivatives=[1], folds=3))
    assert model.certificate.certified
    assert model.beta([113, 117, 130]) == pytest.approx([0.2, 0.2, 0], abs=0.03)
    assert sentences.scale(model) == "Fisher's z of y"
    save_model(model, tmp_path / "model.json")
    assert load_model(tmp_path / "model.json").evaluate(data).r2 > 0.95
