"""How often the intervals of a total effect, and of an adjusted model's predictions, hold the truth."""

import numpy as np
from scipy.signal import lfilter

from benchmarks.running import print_table, spread_out
from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.arrays import Floats

T = np.arange(20.0)
CURVES = 300
REPETITIONS = 40
# The weight of each point, the stretch that is asked for, and its true effect.
EFFECTS = {
    "lag 5 alone; 4.5 to 5.5": (np.where(T == 5, 1.0, 0.0), 4.5, 5.5, 1.0),
    "lags 2 to 5; 2 to 5": (np.where((T >= 2) & (T <= 5), 1.0, 0.0), 2, 5, 4.0),
    "a plateau from 5 to 10; the same": (np.interp(T, [4, 6, 9, 11], [0, 1, 1, 0]), 5, 10, 5.0),
    "a plateau from 5 to 10; 2 to 15": (np.interp(T, [4, 6, 9, 11], [0, 1, 1, 0]), 2, 15, 5.0),
}
NOISES = (0.5, 2.0)
# The number of samples, the share of the range of y that they come from, and the new instrument's gain.
ADJUSTMENTS = [(5, 1.0, 1.0), (10, 1.0, 1.0), (10, 1.0, 1.3), (10, 0.1, 1.3)]


def _curves(count: int, random: np.random.Generator) -> Floats:
    return np.asarray(lfilter([0.8], [1, -0.6], random.standard_normal((count, len(T)))))


def _effect_is_covered(name: str, noise: float, seed: int) -> bool:
    weights, start, end, truth = EFFECTS[name]
    random = np.random.default_rng([25, seed])
    x = _curves(CURVES, random)
    dataset = make_dataset(common_grid(T, x), random.normal(x @ weights, noise))
    total = fit(dataset, FitOptions(folds=3)).effect().total(start, end)
    assert total.lower is not None
    assert total.upper is not None
    return total.lower <= truth <= total.upper


def _adjusted_coverages(seed: int) -> list[float]:
    random = np.random.default_rng([26, seed])
    x = _curves(3 * CURVES, random)
    y = random.normal(x[:, 5:11].sum(axis=1), 0.5)
    training, standards, test = np.split(np.arange(len(y)), 3)
    model = fit(make_dataset(common_grid(T, x[training]), y[training]), FitOptions(folds=3, bootstrap=0))
    found = []
    for count, share, gain in ADJUSTMENTS:
        lowest = standards[np.argsort(y[standards])][: round(share * CURVES)]
        known, new = (
            make_dataset(common_grid(T, gain * x[rows] + 1), y[rows], for_fitting=False)
            for rows in (random.choice(lowest, count, replace=False), test)
        )
        found.append(model.adjust(known).evaluate(new).coverage or 0.0)
    return found


def main() -> None:
    rows = []
    for name in EFFECTS:
        tasks = [[(name, noise, seed) for seed in range(REPETITIONS)] for noise in NOISES]
        rows.append([name, *(f"{sum(spread_out(_effect_is_covered, each))}" for each in tasks)])
    print_table(["Truth; stretch", *(f"Covered of {REPETITIONS}, noise {each}" for each in NOISES)], rows)
    coverages = np.mean(spread_out(_adjusted_coverages, [(seed,) for seed in range(REPETITIONS)]), axis=0)
    print_table(
        ["Samples", "From the lowest", "Gain", "In 95% interval"],
        [
            [count, f"{share:.0%}", gain, f"{coverage:.0%}"]
            for (count, share, gain), coverage in zip(ADJUSTMENTS, coverages, strict=True)
        ],
    )
