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


def one_fold(name: str, fold: int) -> list[float]:
    """The held-out curves' number; their squared error, as found and as `cv_error` foretold; the regions."""
    data, out = real_data.load(name), real_data.folds(name) == fold
    groups = data.scalars["group"][~out] if "group" in data.scalars else None
    model = fit(
        make_dataset(common_grid(data.t, data.x[~out]), data.y[~out], groups=groups), FitOptions(bootstrap=0)
    )
    misses = model.predict(common_grid(data.t, data.x[out])).values - data.y[out]
    regions = sum(each.sign != 0 for each in model.effect().regions())
    return [len(misses), float(misses @ misses), len(misses) * (model.metrics.cv_error or np.nan), regions]


def main() -> None:
    table = real_data.read_table("peers")[1:] + real_data.read_table("peers_pretreated")[1:]
    peers = {name: float(value) for name, peer, metric, value in table if peer == "pls_pretreated"}
    figures = []
    for name in NAMES:
        count, squares, foretold, regions = np.sum(
            spread_out(one_fold, [(name, k) for k in range(FOLDS)]), axis=0
        )
        figures.append([np.sqrt(squares / count) / peers[name], np.sqrt(foretold / squares), regions / FOLDS])
    errors, honesty, regions = np.transpose(figures)
    figures.append([np.exp(np.log(errors).mean()), np.exp(np.log(honesty).mean()), regions.mean()])
    rows = [
        [name, f"{a:.2f}", f"{b:.2f}", f"{c:.1f}"]
        for name, (a, b, c) in zip((*NAMES, "all"), figures, strict=True)
    ]
    print_table(["Data", "Error over PLS's", "Cross-validated over true error", "Regions"], rows)
