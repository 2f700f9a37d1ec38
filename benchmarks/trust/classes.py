"""Out-of-fold log loss on real classes, against tuned ridge, and findings for random labels."""

import numpy as np

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from flirti_engine import FitOptions, common_grid, fit, make_dataset

NAMES = ("growth", "poblenou", "wine_nmr", "arrowhead", "mayonnaise")
FOLDS = 5


def one_fold(name: str, fold: int) -> list[float]:
    """The held-out curves' number, their log loss as found and as foretold, and the zero share."""
    data, out = real_data.load(name), real_data.folds(name) == fold
    groups = data.scalars["group"][~out] if "group" in data.scalars else None
    options = FitOptions(family="binomial" if data.y.max() == 1 else "multinomial", bootstrap=0)
    model = fit(make_dataset(common_grid(data.t, data.x[~out]), data.y[~out], groups=groups), options)
    found = model.evaluate(make_dataset(common_grid(data.t, data.x[out]), data.y[out], for_fitting=False))
    return [found.n, found.log_loss or 0.0, (model.metrics.cv_error or np.nan) / 2, model.metrics.zero_share]


def noise_has_finding(name: str, seed: int) -> list[bool]:
    """For each of three classes that have nothing to do with the curves."""
    data = real_data.load(name)
    y = np.random.default_rng(seed).choice(3, len(data.y), p=[0.55, 0.3, 0.15])
    model = fit(make_dataset(common_grid(data.t, data.x), y), FitOptions(family="multinomial", folds=3))
    return [bool(model.for_class(label).effect().findings()) for label in range(3)]


def main() -> None:
    peers = {
        row[0]: float(row[3]) for row in real_data.read_table("peers") if row[1:3] == ["ridge", "log_loss"]
    }
    folds, rows = spread_out(one_fold, [(name, fold) for name in NAMES for fold in range(FOLDS)]), []
    for name, own in zip(NAMES, np.reshape(folds, (len(NAMES), FOLDS, -1)), strict=True):
        loss, foretold, zero = np.average(own[:, 1:], axis=0, weights=own[:, 0])
        rows.append([name, f"{loss:.3f}", f"{foretold:.3f}", f"{peers[name]:.3f}", f"{zero:.0%}"])
    print_table(["Data", "Log loss", "Foretold by `cv_error`", "Ridge's", "Zero share"], rows)
    noises = spread_out(
        noise_has_finding, [(name, seed) for name in NAMES[:2] + NAMES[3:] for seed in range(4)]
    )
    print(f"\nWith random labels, {np.sum(noises)} of {np.size(noises)} class curves have a finding.")
