"""Tables 1 and 2: 200 curves to train on, 200 to tune on and 10,000 to test on, 100 times in each cell."""

from typing import cast

import numpy as np

from benchmarks.paper import printed
from benchmarks.paper.baseline import fit_splines
from benchmarks.paper.protocol import CASES, ESTIMATORS, SEED, N
from benchmarks.running import mean_and_error, print_table, spread_out
from flirti_engine import common_grid, fit
from flirti_engine.simulate import CurveKind, Simulation

REPETITIONS = 100
TEST_CURVES = 10_000

Cell = tuple[str, str]
Scores = dict[tuple[str, str], float]  # by method and measure


def repetition(cell: Cell, number: int) -> Scores:
    study = Simulation(CASES[cell[0]], cast(CurveKind, cell[1]))
    random = np.random.default_rng([SEED, list(printed.ERRORS).index(cell), number])
    training, validation = (study.dataset(N, random) for _ in range(2))
    test = study.draw(TEST_CURVES, random)
    curves, scores = common_grid(test.t, test.x), {}
    predictions = {"B-spline": fit_splines(training, validation).predict(curves)}
    for name, options in ESTIMATORS.items():
        model = fit(training, options, validation=validation)
        if not model.certificate.certified:
            raise SystemExit(f"{cell}, repetition {number}: {name} is not certified")
        predictions[name] = model.predict(curves).values
        zero, truly_zero = model.beta() == 0, study.beta(model.effect().centres) == 0
        scores[name, "found"] = 100 * zero[truly_zero].sum() / max(truly_zero.sum(), 1)
        scores[name, "lost"] = 100 * zero[~truly_zero].sum() / max((~truly_zero).sum(), 1)
    for name, values in predictions.items():
        scores[name, "error"] = np.mean((values - test.mean) ** 2) / printed.UNITS[cell[0]]
    return scores


def summary(runs: list[Scores], method: str, measure: str) -> tuple[float, float]:
    return mean_and_error([scores[method, measure] for scores in runs])


def error_rows(cell: Cell, runs: list[Scores]) -> list[list[str]]:
    digits = 3 if cell == ("III", "bspline") else 2
    ours = [summary(runs, method, "error") for method in (*printed.METHODS, "default")]
    here, there = (
        [f"{mean:.{digits}f} ({error:.{digits}f})" for mean, error in each]
        for each in (ours, printed.ERRORS[cell])
    )
    (default, own_error), (spline, _), (lasso, lasso_error) = ours[-1], *printed.ERRORS[cell][:2]
    misses = {
        "our B-spline": default >= ours[0][0],
        "the printed B-spline": default >= spline,
        "the printed L": default > lasso + 2 * np.hypot(own_error, lasso_error),
    }
    verdict = ", ".join(name for name, missed in misses.items() if missed) or "none"
    return [[", ".join(cell), *here, verdict], ["*printed*", *(f"*{each}*" for each in there), "", ""]]


def zero_row(cell: Cell, runs: list[Scores]) -> list[str]:
    row = [", ".join(cell)]
    for method in ("L", "D", "default"):
        text = "{:.0f} ({:.0f})".format(*summary(runs, method, "found"))
        row.append(text if cell[0] == "I" else f"{text} / {summary(runs, method, 'lost')[0]:.0f}")
        if method in printed.ZEROS[cell]:
            row.append("*{} ({})*".format(*printed.ZEROS[cell][method]))
    return row


def main() -> None:
    runs = {cell: spread_out(repetition, [(cell, k) for k in range(REPETITIONS)]) for cell in printed.ERRORS}
    print_table(
        ["Case, curves", *printed.METHODS, "Default", "Default falls short of"],
        [row for cell in runs for row in error_rows(cell, runs[cell])],
    )
    print_table(
        ["Case, curves", "L", "printed", "D", "printed", "Default"],
        [zero_row(cell, runs[cell]) for cell in printed.ZEROS],
    )
