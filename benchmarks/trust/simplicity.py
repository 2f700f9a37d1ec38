"""Regions and out-of-fold error on real responses, against PLS with a tuned pretreatment."""

import numpy as np

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from flirti_engine import FitOptions, common_grid, fit, make_dataset

NAMES = (
    *("weather", "dti", "adelaide", "gait", "tecator", "gasoline", "fishoil"),
    *("milk_maldi", "milk_mir", "corn", "beer", "mash", "cassava"),
)
FOLDS = 5


def one_fold(name: str, fold: int, options: FitOptions) -> list[float]:
    """The held-out curves' number; their squared error, as found and as `cv_error` foretold; the regions."""
    data, out = real_data.load(name), real_data.folds(name) == fold
    groups = data.scalars["group"][~out] if "group" in data.scalars else None
    model = fit(make_dataset(common_grid(data.t, data.x[~out]), data.y[~out], groups=groups), options)
    misses = model.predict(common_grid(data.t, data.x[out])).values - data.y[out]
    regions = sum(each.sign != 0 for each in model.effect().regions())
    return [len(misses), float(misses @ misses), len(misses) * (model.metrics.cv_error or np.nan), regions]


def main() -> None:
    plain, chosen = (_figures(FitOptions(bootstrap=0, preprocessing=each)) for each in (None, "auto"))
    rows = [
        [name, *own, *others]
        for name, own, others in zip((*NAMES, "mean", "median"), plain, chosen, strict=True)
    ]
    titles = ["Error over PLS's", "Cross-validated over true error", "Regions"]
    print_table(["Data", *titles, "With `auto`: error", "cross-validated over true", "regions"], rows)


def pretreated_pls_errors() -> dict[str, float]:
    table = real_data.read_table("peers")[1:] + real_data.read_table("peers_pretreated")[1:]
    return {name: float(value) for name, peer, metric, value in table if peer == "pls_pretreated"}


def _figures(options: FitOptions) -> list[list[str]]:
    peers = pretreated_pls_errors()
    figures, folds = [], spread_out(one_fold, [(name, k, options) for name in NAMES for k in range(FOLDS)])
    for name, sums in zip(NAMES, np.reshape(folds, (len(NAMES), FOLDS, -1)).sum(axis=1), strict=True):
        count, squares, foretold, regions = sums
        figures.append([np.sqrt(squares / count) / peers[name], np.sqrt(foretold / squares), regions / FOLDS])
    errors, honesty, regions = np.transpose(figures)
    figures.append([np.exp(np.log(errors).mean()), np.exp(np.log(honesty).mean()), regions.mean()])
    figures.append(np.median([errors, honesty, regions], axis=1).tolist())
    return [[f"{error:.2f}", f"{honest:.2f}", f"{regions:.1f}"] for error, honest, regions in figures]
