"""How a tuned fit's time and memory grow with the number of curves and cells, on one core. For Linux."""

import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

import numpy as np

from benchmarks.running import print_table
from benchmarks.speed.timing import require
from flirti_engine import FitOptions, common_grid, fit, make_dataset, simulate
from flirti_engine.dataset.dataset import Dataset

COUNTS = (100, 1_000, 10_000, 100_000)
NOISE = 0.5  # as a share of the signal's spread
ROWS = {
    "p = 50": (FitOptions(grid_size=50, bootstrap=0), COUNTS),
    "p = 100": (FitOptions(grid_size=100, bootstrap=0), COUNTS),
    "p = 300": (FitOptions(grid_size=300, bootstrap=0), COUNTS),
    "p = 1,000, d up to 3": (FitOptions(grid_size=1000, bootstrap=0, derivatives=(1, 2, 3)), COUNTS),
    "p = 100, with bands": (FitOptions(grid_size=100), COUNTS),
    "p = 100, binomial": (FitOptions(grid_size=100, bootstrap=0, family="binomial"), COUNTS),
}


def random_walks(count: int, options: FitOptions) -> Dataset:
    """With a point for each cell, and made in place, so that the peak is the fit's."""
    random, t = np.random.default_rng(0), np.linspace(0, 1, options.grid_size or 0)
    x = random.standard_normal((count, len(t)))
    signal = x.cumsum(axis=1, out=x) @ simulate.bumps(t)
    y = signal / signal.std() + NOISE * random.standard_normal(count)
    return make_dataset(common_grid(t, x), y > 0 if options.family == "binomial" else y)


def megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def measure(count: int, options: FitOptions) -> tuple[float, float, float]:
    """Seconds, the most megabytes that data and fit add to the process, and those of the data."""
    small = replace(options, grid_size=20, bootstrap=0)
    fit(random_walks(50, small), small)  # loads the solver
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before, dataset = megabytes("VmRSS"), random_walks(count, options)
    start = perf_counter()
    model = fit(dataset, options)
    seconds, peak = perf_counter() - start, megabytes("VmHWM") - before
    require(model.certificate.certified and model.metrics.r2 > 0.4, f"n = {count} is fitted badly")
    return seconds, peak, dataset.predictors[0].curves.x.nbytes / 1e6


def main() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        found = {
            name: [fresh.submit(measure, count, options).result() for count in counts]
            for name, (options, counts) in ROWS.items()
        }
    titles = [f"n = {count:,}" for count in COUNTS]
    print_table(
        ["Seconds", *titles], [[name, *(f"{each[0]:.1f}" for each in row)] for name, row in found.items()]
    )
    print_table(
        ["Peak MB (times the data)", *titles],
        [
            [name, *(f"{peak:,.0f} ({peak / data:.1f})" for _, peak, data in row)]
            for name, row in found.items()
        ],
    )
