"""The total effect of a stretch that the user names."""

import re

import numpy as np
import pytest

from flirti_engine import FitOptions, InputError, common_grid, fit, make_dataset

T = np.arange(20.0)
X = np.random.default_rng(0).normal(size=(150, len(T)))
NOISE = 0.2 * np.random.default_rng(1).normal(size=len(X))
BOX = np.trapezoid(X[:, 5:11]) + NOISE


def fitted(x, y, **options):
    return fit(make_dataset(common_grid(T, x), y), FitOptions(folds=4, derivatives=[1], **options))


def test_the_total_effect_is_betas_integral():
    effect = fitted(X, BOX).effect()
    total = effect.total(2, 15)
    assert total.lower < 5 < total.upper < total.lower + 1
    assert total.warnings == []
    smooth = fitted(X, BOX, basis_degree=2, bootstrap=0).effect()
    fine = np.linspace(6.3, 12.1, 200_001)
    for each in (effect, smooth):
        assert each.total(6.3, 12.1).effect == pytest.approx(np.trapezoid(each.beta(fine), fine), abs=1e-4)
    assert smooth.total(0, 19).lower is None
    for start, end in ((5, 5), (-1, 3), (3, 20), (np.nan, 3)):
        with pytest.raises(InputError, match="in the domain, 0 to 19"):
            effect.total(start, end)


def test_the_interval_holds_the_effect_of_whole_lags_which_a_warning_gives():
    model = fitted(X, np.exp(X[:, 5] + X[:, 10:14].sum(axis=1) + NOISE), transform="log")
    for start, end, truth in ((4.5, 5.5, 1), (9.5, 13.5, 4), (10, 13, 4)):
        total = model.effect().total(start, end)
        assert total.lower < truth < total.upper
        raised = common_grid(T, [0 * T, 1.0 * (start <= T) * (end >= T)])
        before, after = model.predict(raised).values
        said = re.search(r"effect is then (\S+) .* the ratio (\S+)", total.warnings[0])
        assert [float(each) for each in said.groups()] == pytest.approx(
            [np.log(after / before), after / before], rel=1e-3
        )


def test_an_effect_that_the_data_cannot_tell_says_so():
    centred = X - X.mean(axis=1, keepdims=True)
    total = fitted(centred, centred[:, 4:].sum(axis=1) + NOISE, bootstrap=0).effect().total(0, 19)
    assert "cannot tell beta from beta plus a constant" in total.warnings[0]
    cut = np.where((T > 11) & (T < 18), np.nan, X)
    assert "No curve was measured" in fitted(cut, BOX, bootstrap=0).effect().total(13, 16).warnings[0]
