"""Findings, their sizes and the resolution, against a known truth."""

from itertools import pairwise

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.curves.basis import Basis
from flirti_engine.model.findings import DrawnEffects, effect_cells, stretch_probabilities
from flirti_engine.model.results import Detail

QUICK = {"derivatives": [1], "omegas": [14.0], "folds": 3}
T = np.arange(40.0)


def curves(n, seed=0, smoothing=0):
    x = np.random.default_rng([1, seed]).standard_normal((n, len(T)))
    return gaussian_filter1d(x, smoothing) / gaussian_filter1d(x, smoothing).std() if smoothing else x


def fitted(x, y, options=None, **data):
    given = x if isinstance(x, dict) else common_grid(T, x)
    return fit(make_dataset(given, y, **data), FitOptions(**QUICK | (options or {})))


def noise(n, seed=0):
    return np.random.default_rng([2, seed]).standard_normal(n)


def ends(findings):
    return [(round(each.start), round(each.end), each.sign) for each in findings]


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_each_family_finds_both_effects_beside_a_covariate_that_the_curves_follow(family):
    random, age = np.random.default_rng(0), noise(400, 1)
    x = curves(400) + np.outer(age, T > 34)
    linear = (x[:, 8:13].sum(axis=1) - x[:, 24:28].sum(axis=1)) / 3 + age
    y = {
        "gaussian": random.normal(linear),
        "binomial": random.binomial(1, expit(2 * linear)),
        "poisson": random.poisson(np.exp(linear / 2)),
    }[family]
    model = fitted(x, y, {"family": family}, covariates={"age": age}, groups=np.arange(400) // 2)
    first, second = model.effect().findings()
    np.testing.assert_allclose(ends([first, second]), [(8, 12, 1), (23, 27, -1)], atol=1.01)
    assert min(first.probability, second.probability) >= 0.95


def test_only_the_predictor_that_matters_has_a_finding():
    x = curves(120)
    model = fitted(
        {"idle": common_grid(T, curves(120, 1)), "live": common_grid(T, x)}, x[:, 20] + noise(120) / 2
    )
    assert model.effect("idle").findings() == []
    (finding,) = model.effect("live").findings()
    assert 18 < finding.start < 20 < finding.end < 22


@pytest.mark.parametrize("copies", [1, 4])
@pytest.mark.slow
def test_noise_seldom_has_a_finding_even_if_its_rows_are_copies_in_groups(copies):
    rows = np.repeat(np.arange(30), copies)
    models = [
        fitted(curves(30, seed, 1)[rows], noise(30, seed)[rows], {"bootstrap": 50}, groups=rows)
        for seed in range(40)
    ]
    assert sum(bool(model.effect().findings()) for model in models) <= 2


@pytest.mark.parametrize(
    ("heights", "signs"), [({61: 1.0}, [1]), ({62: -1.0}, [-1]), ({58: 1.0, 64: -1.0}, [1, -1])]
)
def test_the_side_lobes_of_a_peak_that_is_narrower_than_a_cell_are_no_findings(heights, signs):
    x = gaussian_filter1d(np.random.default_rng(0).standard_normal((150, 120)), 3)
    y = x[:, list(heights)] @ list(heights.values())
    dataset = make_dataset(common_grid(range(120), x), y / y.std() + 0.05 * noise(150))
    effect = fit(dataset, FitOptions(grid_size=30, **QUICK)).effect()
    assert [each.sign for each in effect.findings()] == signs
    if len(signs) == 1:
        assert -signs[0] in [each.sign for each in effect.regions()]


@pytest.mark.parametrize("point", [6, 20, 42])
def test_the_swings_that_single_out_one_of_many_rough_points_are_no_findings(point):
    x = np.random.default_rng(point).standard_normal((120, 45))
    dataset = make_dataset(common_grid(range(45), x), x[:, point] + 0.2 * noise(120))
    (found,) = fit(dataset, FitOptions(**QUICK)).effect().findings()
    assert found.sign == 1
    assert found.start <= point <= found.end


@pytest.mark.parametrize("count", [10, 15, 20])
def test_curves_so_few_that_they_can_fit_any_y_give_only_true_findings(count):
    x = curves(count, count, smoothing=1)
    assert fitted(x, noise(count)).effect().findings() == []
    signal = x[:, 10:16].sum(axis=1)
    (found,) = fitted(x, signal / signal.std() + 0.1 * noise(count)).effect().findings()
    assert found.sign == 1
    assert found.start < 15
    assert found.end > 10


def test_a_lower_level_keeps_a_wide_finding_beside_a_shorter_one_of_the_other_sign():
    areas = np.zeros((100, 40))
    areas[:50, 10] = areas[50:, 20] = -1
    areas[:92, 15] = 1
    largest = np.ones(len(areas))
    detail = Detail(np.ones(40), np.eye(40), np.ones(40), stretch_probabilities(effect_cells(areas, largest)))
    drawn = DrawnEffects(areas, largest, Basis(0, 40, 40), detail)
    for level in (0.95, 0.9):
        assert [(each.cells, each.sign) for each in drawn.findings(level)] == [(slice(10, 21), -1)]
    assert [each.sign for each in drawn.findings(0.5)] == [-1, 1, -1]


def test_well_parted_classes_have_findings():
    x = curves(100, smoothing=2)
    findings = fitted(x, x[:, 10] > x[:, 30], {"family": "binomial"}).effect().findings()
    assert [
        (each.start < place < each.end, each.sign) for each, place in zip(findings, (10, 30), strict=True)
    ] == [
        (True, 1),
        (True, -1),
    ]


def test_twin_stretches_are_called_interchangeable_and_neither_is_picked():
    x = curves(150)
    x[:, 26:34] = x[:, 6:14]
    effect = fitted(x, x[:, 9:11].sum(axis=1) + noise(150) / 2, domain=[-0.5, 39.5]).effect()
    (group,) = effect.interchangeable()
    assert effect.findings() == []
    assert [
        each.start < place < each.end for each, place in zip(group.stretches, (9.5, 29.5), strict=True)
    ] == [True] * 2
    assert {region.established for region in effect.regions() if region.sign} == {False}


def test_size_is_the_change_for_one_standard_deviation_in_any_units():
    x = curves(300, smoothing=1)
    y = x[:, 10:20].sum(axis=1) + noise(300) / 4
    for unit in (1.0, 1e4):
        effect = fitted(x * unit, y, domain=[-0.5, 39.5]).effect()
        (finding,), (region,) = effect.findings(), [each for each in effect.regions() if each.established]
        for size in (finding.size, region.size):
            assert size.lower <= size.estimate <= size.upper
            assert size.estimate == pytest.approx(10 * x[:, 10:20].mean(axis=1).std(), rel=0.1)


def test_findings_are_disjoint_and_a_higher_level_claims_no_more(real):
    effect = fit(real("tecator").dataset(), FitOptions(**QUICK)).effect()
    for level in (0.8, 0.95):
        findings = effect.findings(level)
        assert len(findings) >= 2
        assert all(a.end <= b.start for a, b in pairwise(findings))
        assert all(each.probability >= level for each in findings)
    assert all(each.size.lower <= each.size.estimate <= each.size.upper for each in effect.regions())


def test_resolution_is_a_cell_for_white_noise_and_grows_with_smoothness_and_noise():
    def resolution(smoothing, size):
        x = curves(150, smoothing=smoothing)
        return np.median(fitted(x, x[:, 20] + size * noise(150), {"bootstrap": 0}).effect().resolution())

    assert resolution(0, 1) == pytest.approx(1, abs=0.1)
    assert 1.2 < resolution(4, 1) < resolution(8, 1) < resolution(8, 3) < resolution(8, 1000) == 39


@pytest.mark.parametrize("options", [{"bootstrap": 0}, {"bootstrap": 5, "bands": "fixed_tuning"}])
def test_without_the_default_bootstrap_there_are_no_findings_and_the_same_beta(box, options):
    data = make_dataset(common_grid(box.t, box.x), box.y)
    default, other = (fit(data, FitOptions(**QUICK | each)) for each in ({}, options))
    assert (other.effect().findings(), other.effect().regions()[1].established) == (None, None)
    np.testing.assert_array_equal(other.beta(), default.beta())


@pytest.mark.parametrize("bands", ["varied_tuning", "fixed_tuning"])
@pytest.mark.parametrize("rare", ["a", "z"], ids=["reference", "other"])
def test_a_rare_level_spoils_no_interval(rare, bands):
    x, site = curves(90), np.array([rare] * 3 + ["m", "n", "o"] * 29)
    y = x[:, 20] + 10 * (site == rare) + noise(90) / 2
    for each in fitted(x, y, {"bands": bands}, covariates={"site": site}).covariate_effects():
        truth = -10 if rare == "a" else 10 * (each.level == rare)
        assert truth - 1.5 < each.lower < each.effect < each.upper < truth + 1.5


def test_an_effect_across_the_ends_of_a_period_is_found_on_both_sides():
    x = curves(150)
    model = fitted(x, x[:, [-2, -1, 0, 1]].sum(axis=1) + noise(150), {"periodic": True}, domain=[-0.5, 39.5])
    assert [(each.start, each.end) for each in model.effect().findings()] == [(-0.5, 1.5), (37.5, 39.5)]


@pytest.mark.parametrize("constant", [0.0, 0.1])
def test_no_finding_reaches_into_a_stretch_where_the_curves_are_constant(constant):
    x = curves(60)
    x[:, 20:] = constant
    effect = fitted(x, x[:, 10:15].sum(axis=1) + noise(60) / 2).effect()
    assert 14 < max(each.end for each in effect.findings(0.5)) < 21
    assert effect.resolution([12, 30]) == pytest.approx([1, 39], abs=0.1)


@pytest.mark.slow
def test_an_effect_on_the_seam_of_a_period_is_never_lost():
    waves = np.exp(2j * np.pi * np.outer(np.arange(6), T) / 40)
    for seed in range(6):
        x = curves(100, seed)[:, :12] @ np.vstack([waves.real, waves.imag])
        effect = fitted(x, x[:, 0] + 2 * noise(100, seed), {"periodic": True}, domain=[-0.5, 39.5]).effect()
        named = [
            *effect.findings(),
            *(each for group in effect.interchangeable() for each in group.stretches),
        ]
        assert any(each.sign == 1 and (each.start < 0 or each.end > 39) for each in named)


@pytest.mark.parametrize("baseline", [3, 30, 3000])
def test_a_contrast_is_found_under_a_baseline_of_any_size(baseline):
    x = curves(80) + baseline * noise(80, 1)[:, None]
    y = x[:, 10:20].sum(axis=1) - x[:, 25:35].sum(axis=1) + noise(80) / 2
    model = fitted(x, y, domain=[-0.5, 39.5])
    np.testing.assert_allclose(ends(model.effect().findings()), [(10, 20, 1), (25, 35, -1)], atol=1.01)
    assert model.metrics.cv_error < 1


def test_curves_with_one_total_do_not_get_a_beta_that_is_lifted_off_zero(real):
    corn = real("corn")  # after SNV
    for fold in range(3):
        rows = np.arange(len(corn.y)) % 5 != fold
        model = fit(
            make_dataset(common_grid(corn.t, corn.x[rows]), corn.y[rows]), FitOptions(bootstrap=0, folds=2)
        )
        assert model.metrics.zero_share > 0.3
