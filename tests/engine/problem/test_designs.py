"""Covariates, weights, groups, given folds and several predictors."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from flirti_engine import FitOptions, FLiRTIRegressor, InputError, common_grid, fit, make_dataset
from flirti_engine.inference.bootstrap import resample
from flirti_engine.inference.permutation import permute
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.study import make_study
from flirti_engine.tuning.folds import assign_folds

QUICK = {"derivatives": [1], "omegas": [14.0], "folds": 3, "bootstrap": 0}
RANDOM = np.random.default_rng(5)
AGE, SITE = RANDOM.uniform(20, 70, 80), np.array(["b", "a", "c", "a"] * 20)
COVARIATES = {"age": AGE, "site": SITE}
SCALAR_EFFECT = 0.1 * (AGE - 45) + 3.0 * (SITE == "c")
OTHER_T, OTHER_X = np.linspace(0, 1, 25) ** 2, RANDOM.standard_normal((80, 25)).cumsum(axis=1)

every_method = pytest.mark.parametrize("method", ["lasso", "dantzig"])
every_family = pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])


def response(family, linear):
    random = np.random.default_rng(0)
    if family == "gaussian":
        return linear + 0.3 * random.standard_normal(len(linear))
    return (
        random.binomial(1, expit(linear / 2))
        if family == "binomial"
        else random.poisson(np.exp(linear / 6 + 1))
    )


@every_method
@every_family
def test_everything_at_once_leaves_residuals_orthogonal_to_the_covariates(box, method, family):
    curves = {"box": common_grid(box.t, box.x), "other": common_grid(OTHER_T, OTHER_X)}
    y, weights = response(family, box.mean - 5 + SCALAR_EFFECT), np.arange(80) % 3 + 0.5
    data = make_dataset(curves, y, weights=weights, groups=np.arange(80) // 2, covariates=COVARIATES)
    more = {"bootstrap": 10, "permutations": 19, "periodic": True}
    model = fit(data, FitOptions(method=method, family=family, **QUICK | more))
    residuals = weights * (y - model.predict(dict(reversed(curves.items())), covariates=COVARIATES).values)
    assert (model.certificate.certified, model.certificate.fallbacks) == (True, 0)
    assert model.effect("box").beta([115]) > 0
    assert model.permutation_test.observed_r2 > np.quantile(model.permutation_test.permuted_r2, 0.75)
    np.testing.assert_allclose(
        np.array([AGE / 50, *(level == SITE for level in "abc")]) @ residuals, 0, atol=1e-4
    )


@every_method
def test_covariates_are_unpenalised(box, method):
    y, curves = response("gaussian", box.mean + SCALAR_EFFECT), common_grid(box.t, box.x + AGE[:, None] / 20)
    lambda_ = 1e-3 if method == "lasso" else 0.1
    options = FitOptions(method=method, lambdas=[lambda_], grid_size=20, adaptive=False, **QUICK)
    model = fit(make_dataset(curves, y, covariates=COVARIATES), options)
    integrals, fixed = (
        model.terms[0].basis.integrals(curves),
        np.column_stack([AGE**0, AGE, SITE == "b", SITE == "c"]),
    )
    eta, effects = cp.Variable(20), cp.Variable(4)
    residuals, penalty = (
        y - fixed @ effects - integrals @ eta,
        14 * cp.norm1(eta) / 20 + cp.norm1(cp.diff(eta)),
    )
    if method == "lasso":
        cp.Problem(cp.Minimize(cp.sum_squares(residuals) / 160 + lambda_ * penalty)).solve(cp.CLARABEL)
    else:
        limits = [
            cp.abs(integrals.T @ residuals) <= 80 * lambda_ * integrals.std(axis=0),
            fixed.T @ residuals == 0,
        ]
        cp.Problem(cp.Minimize(penalty), limits).solve(cp.CLARABEL)
    found = model.covariate_effects()
    assert model.beta().any()
    np.testing.assert_allclose(model.beta() * 40, eta.value, atol=1e-3)
    assert [(each.name, each.level) for each in found] == [("age", None), ("site", "b"), ("site", "c")]
    np.testing.assert_allclose([model.intercept, *(each.effect for each in found)], effects.value, atol=1e-4)


@every_method
@every_family
def test_weight_two_is_a_repeated_row_and_zero_a_missing_one(box, method, family):
    y, counts, folds = (
        response(family, box.mean - 5),
        np.arange(80) % 4 // 2 + (np.arange(80) > 5),
        np.arange(80) % 3,
    )
    rows, options = (
        np.repeat(np.arange(80), counts),
        FitOptions(method=method, family=family, **QUICK | {"bootstrap": 5}),
    )
    weighted = make_dataset(common_grid(box.t, box.x), y, weights=counts, covariates={"age": AGE})
    repeated = make_dataset(
        common_grid(box.t, box.x[rows]), y[rows], groups=rows, covariates={"age": AGE[rows]}
    )
    one, other = (
        fit(weighted, replace(options, folds=folds)),
        fit(repeated, replace(options, folds=folds[rows])),
    )
    assert one.beta().any()
    assert one.tuning.lambda_ == pytest.approx(other.tuning.lambda_)
    if method == "lasso" or family == "gaussian":  # otherwise not convex: a fold can settle on another fit
        assert one.metrics.cv_error == pytest.approx(other.metrics.cv_error, rel=1e-4)
        np.testing.assert_allclose(one.effect().band(), other.effect().band(), atol=1e-3)
    np.testing.assert_allclose(one.beta(), other.beta(), atol=1e-4)


def test_units_of_one_predictor_do_not_matter(box):
    y = box.y + 2 * OTHER_X[:, -3]

    def betas(unit):
        curves = {"box": common_grid(box.t, box.x), "other": common_grid(OTHER_T, OTHER_X * unit)}
        model = fit(make_dataset(curves, y), FitOptions(**QUICK))
        return np.concatenate([model.effect("box").beta(), model.effect("other").beta() * unit])

    assert betas(1.0)[15] == pytest.approx(2, abs=0.3)
    assert betas(1.0)[41:].any()
    np.testing.assert_allclose(betas(1e-12), betas(1.0), rtol=1e-6)


def test_groups_stay_together(box):
    groups = np.repeat(np.arange(32), [2, 3] * 16)[RANDOM.permutation(80)]
    x, random = np.broadcast_to(groups[:, None] * 1.0, box.x.shape), np.random.default_rng(0)
    study = make_study(make_dataset(common_grid(box.t, x), box.y, groups=groups), FitOptions())
    sample = study.sample
    drawn, permuted = resample(study, FitOptions(), random), permute(sample, random).integrals[:, 0].round(9)
    for labels in (assign_folds(sample, FAMILIES["gaussian"], 5, random), permuted):
        assert len(set(zip(groups, labels, strict=True))) == 32
    assert np.mean(permuted != sample.integrals[:, 0].round(9)) > 0.5
    assert len(drawn) == np.isin(sample.groups, drawn.groups).sum() < 80
    assert len(set(zip(drawn.groups, drawn.weights, strict=True))) == len(set(drawn.groups))


def test_groups_keep_copies_from_flattering_the_error(box):
    noise, rows = np.random.default_rng(0).standard_normal(20), np.repeat(np.arange(20), 4)
    curves, options = common_grid(box.t, box.x[rows]), FitOptions(**QUICK | {"folds": 10})
    apart = make_dataset(curves, noise[rows], groups=range(80))
    assert fit(apart, options).metrics.cv_error < 0.1 * noise.var()
    assert fit(make_dataset(curves, noise[rows], groups=rows), options).metrics.cv_error > 0.5 * noise.var()


def test_periodic_beta_does_not_depend_on_where_the_period_starts(box):
    def beta(shift):
        x = np.roll(box.x[:, :40], shift, axis=1)
        data = make_dataset(common_grid(np.arange(41), np.column_stack([x, x[:, 0]])), box.y)
        options = QUICK | {"derivatives": [2], "selection": "min_cv"}  # which draws no random numbers
        return fit(data, FitOptions(periodic=True, grid_size=40, **options)).beta()

    assert beta(25)[[0, -1]].min() > 1.5
    np.testing.assert_allclose(beta(25), np.roll(beta(0), 25), atol=1e-6)


def test_estimator_takes_covariates_as_a_data_frame(box):
    frame, y = pd.DataFrame(COVARIATES), box.y + SCALAR_EFFECT
    estimator = FLiRTIRegressor(t=box.t, **QUICK).fit(box.x, y, covariates=frame, groups=np.arange(80) // 2)
    assert np.std(estimator.predict(box.x, covariates=frame[["site", "age"]]) - y) < 0.7


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ({"covariates": {"age": AGE[:5]}}, {}, r"covariates\['age'\] has 5 values"),
        ({"covariates": {"a": AGE, "b": 2 * AGE + 1}}, {}, r"covariates\['b'\] is constant, or follows"),
        ({"covariates": {"a": np.full(80, 0.1)}}, {}, "is constant"),
        ({"covariates": {"a": ["x"] * 80}}, {}, "is constant"),
        ({"covariates": {"id": [str(k) for k in range(80)]}}, {}, "need 79 effects"),
        ({"covariates": {"age": [np.nan, *AGE[1:]]}}, {}, r"covariates\['age'\]\[0\] must be a finite"),
        ({"weights": [1, -1] * 40}, {}, r"weights\[1\] must be"),
        ({"weights": [0.01] * 80}, {}, "weights count as repeats"),
        ({"groups": [1, 2] * 40}, {}, "too few different groups"),
        ({"groups": [1, 2, 3, 4] * 20}, {"folds": 5}, "only 4 groups"),
        ({"groups": [1, 2, 3, 4] * 20}, {"folds": [0] * 40 + [1] * 40}, r"folds\[40\] parts that curve"),
        ({}, {"folds": [0, 1]}, "folds has 2 values"),
        ({}, {"folds": [3] * 80}, "2 to 1000 different"),
        ({}, {"periodic": True, "omegas": [0]}, "cannot hold 0 with periodic"),
    ],
)
def test_unusable_designs_are_refused(box, data, options, cause):
    with pytest.raises(InputError, match=cause):
        fit(make_dataset(common_grid(box.t, box.x), box.y, **data), FitOptions(**options))
