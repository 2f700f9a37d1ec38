"""What a few narrow windows lose against the whole curve, on real responses."""

import numpy as np

from benchmarks import real_data
from benchmarks.running import print_table, spread_out
from benchmarks.trust.simplicity import FOLDS, NAMES, one_fold, pretreated_pls_errors
from flirti_engine import FitOptions

COUNTS = (3, 6)
WIDTH = 0.04  # as a share of the domain, but at least one step


def _options(name: str, count: int) -> FitOptions:
    t = real_data.load(name).t
    return FitOptions(windows=count, max_window_width=max(WIDTH * np.ptp(t), np.diff(t).min()), bootstrap=0)


def main() -> None:
    peers, rows = pretreated_pls_errors(), []
    for count in COUNTS:
        tasks = [(name, fold, _options(name, count)) for name in NAMES for fold in range(FOLDS)]
        sums = np.reshape(spread_out(one_fold, tasks), (len(NAMES), FOLDS, -1)).sum(axis=1)
        curves, squares, foretold, _ = sums.T
        errors = np.sqrt(squares / curves) / [peers[name] for name in NAMES]
        figures = (np.median(errors), errors.min(), errors.max(), np.median(np.sqrt(foretold / squares)))
        rows.append([count, *(f"{each:.2f}" for each in figures)])
    print_table(["Windows", "Error, median", "least", "greatest", "Foretold, median"], rows)
