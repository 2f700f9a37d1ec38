"""What other families, automatic choices, windows and more predictors cost, beside a plain fit."""

from functools import partial

import numpy as np

from benchmarks import real_data
from benchmarks.running import print_table
from benchmarks.speed.timing import geometric_mean, in_turns, require
from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.dataset.dataset import Dataset

NAMES = ("tecator", "gasoline", "dti", "adelaide")
PREDICTORS, POINTS, CURVES = (1, 5, 20), 30, 300


def _fit(dataset: Dataset, options: FitOptions) -> None:
    require(fit(dataset, options).certificate.certified, "a fit is not certified")


def _ratios(name: str) -> list[float]:
    data = real_data.load(name)
    curves, standard = common_grid(data.t, data.x), (data.y - data.y.mean()) / data.y.std()
    cases = (
        (data.y, FitOptions()),
        (data.y > np.median(data.y), FitOptions(family="binomial")),
        (np.random.default_rng(0).poisson(5 * np.exp(standard / 2)), FitOptions(family="poisson")),
        (np.digitize(data.y, np.quantile(data.y, [1 / 3, 2 / 3])), FitOptions(family="multinomial")),
        (data.y, FitOptions(preprocessing="auto")),
        (np.exp(standard / 2), FitOptions(transform="auto")),
        (data.y, FitOptions(windows=3)),
        (data.y, FitOptions(windows=6)),
    )
    plain, *others = in_turns([partial(_fit, make_dataset(curves, y), options) for y, options in cases], 2)
    return [each / plain for each in others]


def _walks(count: int) -> Dataset:
    random = np.random.default_rng(0)
    x = random.standard_normal((count, CURVES, POINTS)).cumsum(axis=2)
    y = x[0, :, 10:15].mean(axis=1) + random.standard_normal(CURVES)
    return make_dataset({str(place): common_grid(range(POINTS), each) for place, each in enumerate(x)}, y)


def main() -> None:
    ratios = [_ratios(name) for name in NAMES]
    ratios.append(list(map(geometric_mean, zip(*ratios, strict=True))))
    rows = [
        [name, *(f"{each:.1f}" for each in row)] for name, row in zip((*NAMES, "all"), ratios, strict=True)
    ]
    titles = ["Binomial", "Poisson", "Three classes", "`auto` pretreatment", "`auto` transform"]
    print_table(["Data", *titles, "3 windows", "6 windows"], rows)
    times = in_turns([partial(_fit, _walks(count), FitOptions()) for count in PREDICTORS], 2)
    rows = [
        [str(count), f"{each:.1f}", f"{each / times[0]:.1f}"]
        for count, each in zip(PREDICTORS, times, strict=True)
    ]
    print_table(["Predictors", "Seconds", "Ratio"], rows)
