"""Out-of-fold error on the real data sets against the best peer's, and how prediction intervals cover."""

import numpy as np

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.arrays import Floats
from flirti_engine.problem.families import FAMILIES

NAMES = ("weather", "tecator", "gasoline", "dti", "growth")
FOLDS = 5


def one_fold(name: str, fold: int) -> Floats:
    """For each held-out curve: deviance by default and averaged, whether y is covered, the zero share."""
    data, family = real_data.load(name), real_data.family(name)
    out = real_data.folds(name) == fold
    training = make_dataset(common_grid(data.t, data.x[~out]), data.y[~out])
    model, y = fit(training, FitOptions(family=family, bootstrap=0)), data.y[out]
    default, averaged = (
        model.predict(common_grid(data.t, data.x[out]), 0.95, averaged=each) for each in (False, True)
    )
    means = np.array([default.values, averaged.values])
    linear = means if family == "gaussian" else np.log(means / (1 - means))
    covered = (
        (default.lower <= y) & (y <= default.upper)
        if default.lower is not None and default.upper is not None
        else np.nan * y
    )
    return np.vstack(
        [FAMILIES[family].deviance(y, linear), covered, np.full(len(y), model.metrics.zero_share)]
    )


def best_peer(name: str) -> tuple[float, str]:
    rows = real_data.read_table("peers")[1:]
    return min(
        (float(value), peer) for each, peer, metric, value in rows if each == name and metric != "fit_seconds"
    )


def main() -> None:
    rows, ratios, zeros, covered = [], [], [], []
    for name in NAMES:
        results = np.hstack(spread_out(one_fold, [(name, fold) for fold in range(FOLDS)]))
        (best, peer), deviances = best_peer(name), results[:2].mean(axis=1)
        ratios.append((np.sqrt(deviances) if real_data.family(name) == "gaussian" else deviances / 2) / best)
        zeros.append(results[3].mean())
        covered += list(results[2][np.isfinite(results[2])])
        inside = f"{results[2].mean():.1%}".replace("nan%", "")
        rows.append([name, peer, *(f"{ratio:.2f}" for ratio in ratios[-1]), f"{zeros[-1]:.0%}", inside])
    means = np.exp(np.log(ratios).mean(axis=0))
    rows.append(
        ["mean", "", *(f"{mean:.3f}" for mean in means), f"{np.mean(zeros):.0%}", f"{np.mean(covered):.1%}"]
    )
    medians = (f"{median:.2f}" for median in np.median(ratios, axis=0))
    rows.append(["median", "", *medians, f"{np.median(zeros):.0%}", ""])
    print_table(["Data", "Best peer", "Default", "Averaged", "Zero share", "In 95% interval"], rows)
