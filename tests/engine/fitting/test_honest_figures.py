"""Each figure is what its name says."""

import numpy as np
import pytest

from flirti_engine import FitOptions, Preprocessing, common_grid, fit, make_dataset
from flirti_engine.bayes import constants
from flirti_engine.problem.families import FAMILIES

QUICK = {"derivatives": [1], "bootstrap": 0}


@pytest.mark.parametrize("sites", [4, 60])
def test_a_large_glms_null_error_is_held_out(sites):
    random = np.random.default_rng(0)
    site, folds, x = np.arange(1200) * sites // 1200, np.arange(1200) % 4, random.normal(size=(1200, 10))
    y = random.poisson(np.exp(3 + 0.3 * random.normal(size=sites)[site] + 0.05 * x[:, 3]))
    data = make_dataset(common_grid(range(10), x), y, covariates={"site": site.astype(str)})
    model = fit(data, FitOptions(family="poisson", folds=folds, **QUICK))
    means = [y[(site == own) & (folds != fold)].mean() for own, fold in zip(site, folds, strict=True)]
    assert model.metrics.null_cv_error == pytest.approx(FAMILIES["poisson"].deviance(y, np.log(means)).mean())


def test_a_validation_set_with_a_weaker_effect_chooses_a_weaker_fit(box):
    training = make_dataset(common_grid(box.t, box.x[:40]), box.y[:40])
    curves = common_grid(box.t, box.x[40:])
    full, weak = (
        fit(training, FitOptions(**QUICK), validation=make_dataset(curves, 5 + share * (box.y[40:] - 5)))
        for share in (1.0, 0.4)
    )
    assert weak.predict(curves).values.std() < 0.7 * full.predict(curves).values.std()


def test_a_suspect_is_predicted_by_a_fit_that_no_suspect_has_spoiled(box):
    y = box.y.copy()
    y[[3, 40]] = -999
    model = fit(make_dataset(common_grid(box.t, box.x), y), FitOptions(folds=3, **QUICK))
    predicted = {each.index: each.predicted for each in model.suspects}
    assert [predicted[3], predicted[40]] == pytest.approx(box.mean[[3, 40]], abs=1.5)


def test_the_permutation_test_searches_every_pretreatment(box):
    data = make_dataset(common_grid(box.t, box.x + 5), np.random.default_rng(0).normal(size=80))
    auto, plain, scaled = (
        fit(data, FitOptions(preprocessing=each, permutations=9, folds=3, **QUICK)).permutation_test
        for each in ("auto", None, Preprocessing(snv=True))
    )
    either = np.maximum(plain.permuted_r2, scaled.permuted_r2)
    assert (auto.permuted_r2 >= either).all()
    assert (auto.permuted_r2 > plain.permuted_r2).any()
    assert auto.observed_r2 >= max(plain.observed_r2, scaled.observed_r2)


def test_a_dropped_response_stays_in_the_permutation_test_and_does_not_drown_it(box):
    y = box.y.copy()
    y[3] = -999
    data = make_dataset(common_grid(box.t, box.x), y)
    dropped, excluded = (
        fit(data, FitOptions(permutations=19, folds=3, **QUICK, **each)).permutation_test
        for each in ({"outliers": "drop"}, {"exclude": [3]})
    )
    assert dropped.p_value == 0.05
    assert dropped.observed_r2 < excluded.observed_r2 - 0.05


def test_nested_folds_repeat_the_whole_fit_with_its_suspects_and_pretreatment(box):
    y = box.y.copy()
    y[3] += 40
    options = {"outliers": "drop", "preprocessing": "auto", "serial": True, "folds": 3} | QUICK
    model = fit(make_dataset(common_grid(box.t, box.x + 5), y), FitOptions(nested_folds=2, **options))
    squares = []
    for held in (np.arange(80) < 40, np.arange(80) >= 40):
        half = fit(make_dataset(common_grid(box.t, box.x[~held] + 5), y[~held]), FitOptions(**options))
        squares += list((half.predict(common_grid(box.t, box.x[held] + 5)).values - y[held]) ** 2)
    assert model.metrics.nested_cv_error == pytest.approx(np.mean(squares), rel=1e-6)


def test_a_baseline_that_is_far_worse_is_called_so():
    random = np.random.default_rng(0)
    x = random.normal(size=(40, 60))
    data = make_dataset(common_grid(range(60), x), x[:, 20:23].sum(axis=1) + 0.05 * random.normal(size=40))
    baseline = fit(data, FitOptions(folds=4, **QUICK)).baseline
    assert (baseline.is_clearly_better, baseline.is_clearly_worse) == (False, True)


@pytest.mark.slow
def test_findings_hold_with_t_mirrored_and_another_seed(real):
    data = real("tecator")
    ahead, mirrored = (
        fit(
            make_dataset(common_grid(direction * data.t, data.x), data.y), FitOptions(folds=3, seed=seed)
        ).effect()
        for seed, direction in enumerate((1, -1))
    )
    assert len(ahead.findings()) >= 4
    for one, other in ((ahead, mirrored), (mirrored, ahead)):
        for finding in one.findings():
            assert any(
                each.sign == finding.sign and -each.end < finding.end and finding.start < -each.start
                for each in other.findings(0.9)
            )


def test_chains_that_cannot_agree_are_warned_of(box, monkeypatch):
    x = np.random.default_rng(0).normal(size=(60, 41)).cumsum(axis=1).cumsum(axis=1)
    data = make_dataset(common_grid(box.t, x), np.diff(x, 2)[:, 10:14].sum(axis=1))
    options = FitOptions(derivatives=[1], folds=2)
    assert not any(
        "chains" in each for each in fit(make_dataset(common_grid(box.t, box.x), box.y), options).warnings
    )
    for name, value in (("LONG_SWEEPS", 3), ("LONG_BURN_IN", 2)):
        monkeypatch.setattr(constants, name, value)
    assert any("chains disagree" in each for each in fit(data, options).warnings)
