"""False findings in studies that invite them, and the level of the permutation test."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.arrays import Floats
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.model.results import Finding

STUDIES = 40
TEST_STUDIES = 200
PERMUTATIONS = 19  # the fewest with which a p-value can be 0.05
OPTIONS = FitOptions(folds=5)
Random = np.random.Generator


def _autoregressive(shape: int | tuple[int, int], memory: float, random: Random) -> Floats:
    return np.asarray(lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.standard_normal(shape)))


def _findings(dataset: Dataset, options: FitOptions = OPTIONS) -> list[Finding]:
    return fit(dataset, options).effect().findings() or []


def cut_band(random: Random) -> bool:
    """A fifth of the spectrum is cut out, and y is the sum of the points on both sides of the cut."""
    data = real_data.load("corn")
    first = int(random.integers(100, 450))
    kept = np.r_[:first, first + 140 : len(data.t)]
    signal = data.x[:, kept][:, first - 20 : first + 20].sum(axis=1)
    y = signal + signal.std() / 30 * random.standard_normal(len(signal))
    before, after = data.t[first - 1], data.t[first + 140]
    findings = _findings(make_dataset(common_grid(data.t[kept], data.x[:, kept]), y))
    return any(before < each.start and each.end < after for each in findings)


def early_ends(random: Random) -> bool:
    """Four in five flies are followed for 8 to 16 days of 25, and y is the last count with noise."""
    data = real_data.load("medfly")
    x = data.x[random.permutation(len(data.x))[:300]]
    ends = np.where(random.random(len(x)) < 0.8, random.integers(8, 17, len(x)), len(data.t))
    y = x[np.arange(len(x)), ends - 1] + 10 * random.standard_normal(len(x))
    x = np.where(np.arange(len(data.t)) < ends[:, None], x, np.nan)
    return any(each.start > data.t[15] for each in _findings(make_dataset(common_grid(data.t, x), y)))


def few_curves(random: Random) -> bool:
    """There are 8 to 24 mass spectra, which can fit any y, and y is noise."""
    data = real_data.load("milk_maldi")
    x = data.x[random.permutation(len(data.x))[: random.integers(8, 25)]]
    return bool(_findings(make_dataset(common_grid(data.t, x), random.standard_normal(len(x)))))


def narrow_peak(random: Random) -> bool:
    """The response rises with one point of a smooth curve, which is narrower than a cell."""
    x = gaussian_filter1d(random.standard_normal((150, 300)), 3)
    signal = x[:, random.integers(30, 270)]
    y = signal + 0.05 * signal.std() * random.standard_normal(len(x))
    findings = _findings(make_dataset(common_grid(range(300), x), y), replace(OPTIONS, grid_size=100))
    return any(each.sign < 0 for each in findings)


def shared_curves(random: Random) -> Dataset:
    """Six animals share each station's weather, and an error that has nothing to do with it."""
    data = real_data.load("weather")
    y = random.standard_normal(len(data.x)).repeat(6) + 0.5 * random.standard_normal(6 * len(data.x))
    return make_dataset(common_grid(data.t, data.x.repeat(6, axis=0)), y)


def repeated_scans(random: Random) -> Dataset:
    """Each of 30 samples is scanned four times, and has a y of noise."""
    data = real_data.load("gasoline")
    x = data.x[random.permutation(len(data.x))[:30]].repeat(4, axis=0)
    x = x + 0.1 * x.std(axis=0) * _autoregressive((len(x), len(data.t)), 0.9, random)
    return make_dataset(common_grid(data.t, x), random.standard_normal(30).repeat(4))


def lagged_series(random: Random) -> Dataset:
    """A day's curve is the mean temperature at lags 0 to 14, and y is unrelated autocorrelated noise."""
    daily = np.nanmean(real_data.load("bikeshare").x, axis=1)
    x = np.lib.stride_tricks.sliding_window_view(daily, 15)[:, ::-1]
    return make_dataset(common_grid(range(15), x), _autoregressive(len(x), 0.6, random))


def _has_false_finding(study: Callable[[Random], bool], seed: int) -> bool:
    return study(np.random.default_rng(seed))


def _have_findings(make: Callable[[Random], Dataset], seed: int) -> list[bool]:
    """Fit with the dependence allowed for, and with the rows taken as independent."""
    dataset = make(np.random.default_rng(seed))
    allowed = _findings(dataset, replace(OPTIONS, serial=make is lagged_series))
    return [bool(allowed), bool(_findings(replace(dataset, independent_rows=True)))]


def _noise_study(case: str, random: Random) -> tuple[Dataset, FitOptions]:
    options = FitOptions(derivatives=[1], omegas=[14.0], folds=3, bootstrap=0, permutations=PERMUTATIONS)
    if case == "`serial`, on the series above":
        return lagged_series(random), replace(options, serial=True)
    points = 300 if case == "cells that may be refined" else 30
    curves = common_grid(range(points), 5 + _autoregressive((40, points), 0.8, random))
    if case == '`outliers: "drop"`, with long tails':
        return make_dataset(curves, random.standard_t(2, 40)), replace(options, outliers="drop")
    if case == '`preprocessing: "auto"`':
        options = replace(options, preprocessing="auto")
    return make_dataset(curves, random.standard_normal(40)), options


def _rejects(case: str, seed: int) -> bool:
    dataset, options = _noise_study(case, np.random.default_rng(seed))
    test = fit(dataset, replace(options, seed=seed)).permutation_test
    return test is not None and test.p_value <= 0.05


def main() -> None:
    rows = []
    for study in (cut_band, early_ends, few_curves, narrow_peak):
        false = spread_out(_has_false_finding, [(study, seed) for seed in range(STUDIES)])
        rows.append([study.__name__.replace("_", " "), f"{sum(false)} of {STUDIES}", ""])
    for make in (shared_curves, repeated_scans, lagged_series):
        counts = np.sum(spread_out(_have_findings, [(make, seed) for seed in range(STUDIES)]), axis=0)
        rows.append([make.__name__.replace("_", " "), *(f"{count} of {STUDIES}" for count in counts)])
    print_table(["Study", "Fits with a false finding", "With the rows taken as independent"], rows)


def levels() -> None:
    cases = (
        '`preprocessing: "auto"`',
        "cells that may be refined",
        '`outliers: "drop"`, with long tails',
        "`serial`, on the series above",
    )
    rows = [
        [case, f"{np.mean(spread_out(_rejects, [(case, seed) for seed in range(TEST_STUDIES)])):.1%}"]
        for case in cases
    ]
    print_table(["Request", "Rejected at 5%"], rows)
