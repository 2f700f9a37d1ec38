"""Estimated and measured time and memory of jobs, of which some refine their grid. For Linux."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import process_time
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from benchmarks.running import print_table
from benchmarks.speed.growth import megabytes, random_walks
from benchmarks.speed.timing import require
from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.problem.study import make_study
from flirti_engine.tuning.cost import expected_bytes
from service.limits import Limits

POINTS = 3000
PEAK = 1300
PEAK_WIDTH = 1.5  # a standard deviation, in points
NOISE = 0.3  # as a share of the signal's spread


class Case(NamedTuple):
    curves: int
    options: FitOptions  # with a grid_size for random walks, and without one for spectra with a narrow peak


class Result(NamedTuple):
    cells: int
    expected_seconds: float
    seconds: float
    expected_megabytes: float
    megabytes: float
    findings: str


CASES = {
    "100 walks": Case(100, FitOptions(grid_size=100)),
    "50,000 walks": Case(50_000, FitOptions(grid_size=100)),
    "3,000 walks, binomial": Case(3000, FitOptions(grid_size=100, family="binomial")),
    "50,000 walks, binomial": Case(50_000, FitOptions(grid_size=100, family="binomial")),
    "10,000 walks, binomial, `min_cv`": Case(
        10_000, FitOptions(grid_size=100, family="binomial", selection="min_cv", derivatives=[1])
    ),
    "300 spectra, narrow peak": Case(300, FitOptions()),
    "1,000 spectra, narrow peak": Case(1000, FitOptions()),
}


def _narrow_peak(count: int) -> Dataset:
    random, t = np.random.default_rng(0), np.arange(float(POINTS))
    x = gaussian_filter1d(random.standard_normal((count, POINTS)), 1.0, axis=1)
    signal = x @ np.exp(-(((t - PEAK) / PEAK_WIDTH) ** 2) / 2)
    return make_dataset(common_grid(t, x), signal / signal.std() + NOISE * random.standard_normal(count))


def measure(case: Case) -> Result:
    """Fit in this process, which must be fresh. The memory is what the data and the fit add to it."""
    options = case.options
    small = FitOptions(family=options.family, grid_size=20, bootstrap=0)
    fit(random_walks(50, small), small)  # loads the solver
    Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before = megabytes("VmRSS")
    dataset = random_walks(case.curves, options) if options.grid_size else _narrow_peak(case.curves)
    start = process_time()
    model = fit(dataset, options)
    seconds, peak = process_time() - start, megabytes("VmHWM") - before

    require(model.certificate.certified, "a fit is not certified")
    stretches = ""
    if not options.grid_size:
        findings = model.effect().findings() or []
        require(any(each.start <= PEAK <= each.end for each in findings), "the peak is not found")
        stretches = ", ".join(f"{each.start:.0f}-{each.end:.0f}" for each in findings)
    cells = len(model.beta())
    memory = expected_bytes(dataset, make_study(dataset, options), options, cells)
    return Result(
        cells, Limits.model_validate({}).check_job(dataset, options), seconds, memory / 1e6, peak, stretches
    )


def main() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        results = {name: fresh.submit(measure, case).result() for name, case in CASES.items()}
    print_table(
        [
            "Job",
            "Cells",
            "Seconds, estimated",
            "Measured",
            "MB, estimated",
            "Measured",
            f"Findings for a peak at {PEAK}",
        ],
        [
            [
                name,
                each.cells,
                f"{each.expected_seconds:.1f}",
                f"{each.seconds:.1f}",
                f"{each.expected_megabytes:,.0f}",
                f"{each.megabytes:,.0f}",
                each.findings,
            ]
            for name, each in results.items()
        ],
    )
    for name, each in results.items():
        require(each.megabytes <= each.expected_megabytes, f"the memory of {name} is underestimated")
