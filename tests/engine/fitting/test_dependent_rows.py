"""Rows that share a curve, a sample or a stretch of time count as fewer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from flirti_engine import FitOptions, InputError, common_grid, fit, make_dataset
from flirti_engine.dataset.replicates import find_replicates
from flirti_engine.inference.permutation import shift
from flirti_engine.problem.study import make_study

QUICK = {"derivatives": [1], "folds": 5}


def series(shape, memory, random):
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=shape))


def replicated(scan_noise, own_noise, seed=0):
    """Twenty units of six rows, in any order, whose y has nothing to do with their curves."""
    random = np.random.default_rng(seed)
    units = random.permutation(np.arange(20).repeat(6))
    x = series((20, 30), 0.6, random)[units] + scan_noise * random.normal(size=(120, 30))
    return make_dataset(
        common_grid(range(30), x), random.normal(size=20)[units] + own_noise * random.normal(size=120)
    ), units


def lagged(seed, effect=0.0, count=400):
    random = np.random.default_rng(seed)
    x = np.lib.stride_tricks.sliding_window_view(series(count + 11, 0.85, random), 12)[:, ::-1]
    return make_dataset(
        common_grid(range(12), x), series(count, 0.7, random) + effect * x[:, 2:5].sum(axis=1)
    )


def said(model, text):
    return any(text in warning for warning in model.warnings)


@pytest.mark.parametrize(
    ("scan_noise", "own_noise", "cause"), [(0, 0.4, "same_curve"), (0.1, 0, "same_response")]
)
def test_replicates_are_grouped_unless_they_are_called_independent(scan_noise, own_noise, cause):
    data, _ = replicated(scan_noise, own_noise)
    model, fooled = (fit(replace(data, independent_rows=each), FitOptions(**QUICK)) for each in (False, True))
    assert (model.grouping.count, model.grouping.largest, model.grouping.cause) == (20, 6, cause)
    assert model.design_effect > 4
    assert said(model, "120 rows were taken as 20 groups")
    assert model.effect().findings() == []
    assert model.metrics.cv_error > 0.7 * model.metrics.null_cv_error
    assert fooled.grouping is None
    assert fooled.metrics.cv_error < 0.4 * fooled.metrics.null_cv_error


def test_given_folds_stay_and_are_warned_of_only_if_they_part_replicates():
    data, units = replicated(0, 0.4)
    parted, whole = (
        fit(data, FitOptions(derivatives=[1], bootstrap=0, folds=each % 3))
        for each in (np.arange(120), units)
    )
    assert parted.grouping is whole.grouping is None
    assert said(parted, "the given folds part them")
    assert not said(whole, "folds")


def test_more_folds_than_found_groups_are_no_error():
    model = fit(replicated(0, 0.4)[0], FitOptions(derivatives=[1], omegas=[14.0], bootstrap=0, folds=30))
    assert (model.grouping.count, model.options.folds) == (20, 30)


def test_scans_of_classes_are_found_by_their_curves():
    data, units = replicated(0.1, 0)
    found = find_replicates(data.curves.x, 1.0 * (data.y > 0), has_classes=True)
    assert len(set(zip(found.groups, units, strict=True))) == len(set(found.groups)) == 20


@pytest.mark.parametrize("rank", [2, 30])
@pytest.mark.parametrize("steps_per_deviation", [1, 4, 20])
def test_rounding_y_is_no_sign_of_replicates(rank, steps_per_deviation):
    random = np.random.default_rng(0)
    for _ in range(20):
        x = random.normal(size=(150, rank)) @ random.normal(size=(rank, 30))
        assert find_replicates(x, np.round(steps_per_deviation * x[:, 3] / x[:, 3].std()), False) is None


def test_a_series_is_noticed_but_rows_sorted_by_y_are_not():
    options = FitOptions(bootstrap=0, **QUICK)
    data = lagged(0, effect=0.3)
    assert said(fit(data, options), "serial set to true")
    for order in (np.random.default_rng(0).permutation(400), np.argsort(data.y)):
        assert not said(fit(make_dataset(data.curves.take(order), data.y[order]), options), "serial")


def test_serial_widens_intervals_by_the_design_effect_and_still_finds_an_effect():
    data = lagged(1, effect=0.3, count=1000)
    plain, serial = (fit(data, FitOptions(serial=each, permutations=19, **QUICK)) for each in (False, True))
    assert plain.design_effect == 1
    assert 3 < serial.design_effect < 7  # (1 + 0.7 r) / (1 - 0.7 r) is 4 to 5.7 for r from 0.85 to 1
    totals = [each.effect().total(*each.effect().edges[[0, -1]]) for each in (plain, serial)]
    widths = [each.upper - each.lower for each in totals]
    assert widths[1] / widths[0] == pytest.approx(np.sqrt(serial.design_effect), rel=0.25)
    assert any(each.sign > 0 and each.start < 4.5 for each in serial.effect().findings())
    assert serial.permutation_test.p_value == 0.05
    assert serial.held_out.rows.tolist() == list(range(1000))  # so the folds are consecutive
    assert not said(serial, "serial")


@pytest.mark.slow
def test_shifts_hold_the_level_where_shuffles_do_not():
    options = FitOptions(derivatives=[1], omegas=[14.0], folds=2, bootstrap=0, permutations=9)
    shuffled, shifted = (
        [
            fit(lagged(seed, count=200), replace(options, serial=each)).permutation_test.p_value
            for seed in range(40)
        ]
        for each in (False, True)
    )
    assert shifted.count(0.1) <= 8 < 14 <= shuffled.count(0.1)


def test_a_shift_moves_whole_groups_of_any_size():
    x = np.outer([1, 1, 2, 3, 3, 3], [1.0, 1.0])
    data = make_dataset(common_grid([0, 1], x), range(6), groups=[7, 7, 8, 9, 9, 9])
    sample = make_study(data, FitOptions()).sample
    assert shift(sample, 1).integrals.sum(axis=1) == pytest.approx([2, 2, 3, 1, 1, 1])


def test_serial_refuses_events_that_all_lie_in_one_block():
    data = replace(lagged(0), y=1.0 * (np.arange(400) < 9))
    with pytest.raises(InputError, match="With serial, all curves with the second class lie in one fold"):
        fit(data, FitOptions(family="binomial", serial=True))
