"""On real curves: how many wrong responses are named, and how intervals cover where the noise varies."""

from dataclasses import replace

import numpy as np

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from benchmarks.trust.simplicity import NAMES
from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.arrays import Floats
from flirti_engine.inference import suspects
from flirti_engine.problem.families import FAMILIES, FamilyName
from flirti_engine.problem.study import make_study

WRONG_SHARE, REPETITIONS, FOLDS = 0.03, 20, 5
UNEVEN_NOISE: dict[str, FamilyName] = {"bikeshare": "poisson", "medfly": "poisson", "adelaide": "gaussian"}


def slips(name: str) -> list[str]:
    sample, family = make_study(real_data.load(name).dataset(), FitOptions()).sample, FAMILIES["gaussian"]
    random, count, caught, alarms = np.random.default_rng(1), len(sample), [], []
    for _ in range(REPETITIONS):
        wrong, y = random.choice(count, max(1, round(WRONG_SHARE * count)), replace=False), sample.y.copy()
        y[wrong] += random.choice([-1, 1], len(wrong)) * random.uniform(3, 5, len(wrong)) * y.std()
        named = suspects.find(replace(sample, y=y), family)[0]
        caught.append(named[wrong].mean())
        alarms.append(np.delete(named, wrong).mean())
    as_given = np.any(suspects.find(sample, family), axis=0).sum()
    return [name, f"{np.mean(caught):.0%}", f"{np.mean(alarms):.1%}", f"{as_given} of {count}"]


def covered(name: str, fold: int) -> Floats:
    """Each held-out curve's prediction, and whether its interval holds y."""
    data, out = real_data.load(name), real_data.folds(name) == fold
    options = FitOptions(family=UNEVEN_NOISE[name], bootstrap=0)
    found = fit(make_dataset(common_grid(data.t, data.x[~out]), data.y[~out]), options).predict(
        common_grid(data.t, data.x[out]), 0.95
    )
    assert found.lower is not None
    assert found.upper is not None
    return np.column_stack([found.values, (found.lower <= data.y[out]) & (data.y[out] <= found.upper)])


def main() -> None:
    titles = ["Data", "Wrong responses named", "Sound ones named", "Suspects in the data as given"]
    print_table(titles, spread_out(slips, [(name,) for name in NAMES]))
    rows = []
    for name in UNEVEN_NOISE:
        predicted, inside = np.vstack(spread_out(covered, [(name, fold) for fold in range(FOLDS)])).T
        rows.append(
            [name, *(f"{each.mean():.0%}" for each in np.array_split(inside[predicted.argsort()], 5))]
        )
    print_table(["Data", "Lowest fifth", "Second", "Third", "Fourth", "Highest"], rows)
