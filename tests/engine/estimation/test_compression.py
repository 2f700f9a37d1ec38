"""Many curves are compressed to few rows, and many cells bring a warning."""

import numpy as np
import pytest

from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.estimation import datafits
from flirti_engine.estimation.glm_approximation import FactoredSample
from flirti_engine.problem import design
from flirti_engine.problem.families import FAMILIES
from flirti_engine.tuning import folds


@pytest.mark.parametrize("rank", [3, 20])
def test_compressing_changes_no_result(monkeypatch, rank):
    random, count = np.random.default_rng(0), 2500
    x = 100 + random.standard_normal((count, rank)) @ random.standard_normal((rank, 20))
    x[:, :3] = 7.0
    age, offset = random.normal(40, 9, (2, count))
    y = x[:, 8:12].sum(axis=1) + age + offset + 3 * random.standard_normal(count)
    dataset = make_dataset(
        common_grid(np.arange(20), x),
        y,
        offset=offset,
        weights=random.integers(0, 4, count),
        covariates={"age": age, "site": random.choice(["a", "b", "c"], count)},
    )
    options = FitOptions(derivatives=[1], omegas=[30.0], folds=4, bootstrap=3)
    monkeypatch.setattr(design, "VALUES_PER_BLOCK", 5000)
    short = fit(dataset, options)
    for module in (datafits, folds):
        monkeypatch.setattr(module, "compressed_rows", lambda sample: sample)
    full = fit(dataset, options)

    assert short.tuning.lambda_ == pytest.approx(full.tuning.lambda_)
    assert vars(short.metrics) == pytest.approx(vars(full.metrics))
    assert full.metrics.r2 > 0.5
    np.testing.assert_allclose(short.beta(), full.beta(), atol=1e-6)
    np.testing.assert_allclose(short.coefficients.fixed_effects, full.coefficients.fixed_effects, rtol=1e-6)
    np.testing.assert_allclose(short.held_out.linear, full.held_out.linear, rtol=1e-6)
    np.testing.assert_allclose(short.draws.eta, full.draws.eta, atol=1e-5)


@pytest.mark.parametrize(("count", "rank"), [(8, 20), (500, 3), (500, 20)])
def test_a_glm_factors_its_rows_block_by_block_and_loses_nothing(monkeypatch, count, rank):
    random = np.random.default_rng(0)
    x = 100 + random.standard_normal((count, rank)) @ random.standard_normal((rank, 20))
    fixed = np.column_stack([np.ones(count), random.standard_normal(count)])
    weights, variances = random.uniform(0.1, 3, (2, count))
    sample = design.Sample(x, fixed, np.zeros(count), np.zeros(count), weights, np.arange(count))
    monkeypatch.setattr(design, "VALUES_PER_BLOCK", 1)
    factored, roots = FactoredSample.of(sample, FAMILIES["poisson"]), np.sqrt(sample.shares)[:, None]
    centred = (x - fixed @ np.linalg.lstsq(fixed * roots, x * roots)[0]) * roots

    assert factored.axes.shape[1] == min(2 + rank, count)
    np.testing.assert_allclose(factored.effects(np.eye(20)), centred, atol=1e-11)
    np.testing.assert_allclose(factored.correlations(variances), variances @ centred, atol=1e-10)
    np.testing.assert_allclose(factored.gram(np.ones(count)), np.eye(min(2 + rank, count)), atol=1e-12)
    np.testing.assert_allclose(
        factored.gram(variances), factored.axes.T * variances @ factored.axes, atol=1e-12
    )


@pytest.mark.parametrize(
    ("method", "cells", "derivative", "warned"),
    [("lasso", 300, 4, False), ("lasso", 301, 4, True), ("lasso", 301, 3, False), ("dantzig", 201, 4, True)],
)
def test_grid_too_fine_for_its_derivative_is_named(box, method, cells, derivative, warned):
    options = FitOptions(
        method=method,
        grid_size=cells,
        derivatives=[derivative],
        omegas=[1e4],
        lambdas=[1e3],
        folds=2,
        bootstrap=0,
    )
    warnings = fit(make_dataset(common_grid(box.t, box.x), box.y), options).warnings
    assert (
        any(f"With {cells} cells, derivative {derivative} is beyond" in each for each in warnings) == warned
    )
