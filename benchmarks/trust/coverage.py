"""How often the 95% bands hold the true beta."""

from dataclasses import replace

import numpy as np

from benchmarks.running import print_table, spread_out
from benchmarks.trust.shapes import SHAPES, fit_simulated
from flirti_engine import FitOptions
from flirti_engine.model.effect import Effect
from flirti_engine.simulate import Simulation

REPETITIONS = 30
SIZES = (50, 200)
TITLES = ("Domain", "Support", "Width", "Whole curve", "Region totals")


def measure(effect: Effect, simulation: Simulation) -> list[float]:
    """The width is a share of beta's largest size."""
    truth, pointwise, whole = simulation.beta(effect.centres), effect.band(), effect.simultaneous_band()
    assert pointwise is not None
    assert whole is not None
    inside = (pointwise[0] <= truth) & (truth <= pointwise[1])
    totals = [
        (each.lower or 0.0)
        <= truth[(each.start < effect.centres) & (effect.centres < each.end)].sum() / len(truth)
        <= (each.upper or 0.0)
        for each in effect.regions()
    ]
    width = np.mean(pointwise[1] - pointwise[0]) / np.abs(truth).max()
    held = np.all((whole[0] <= truth) & (truth <= whole[1]))
    return [float(each) for each in (inside.mean(), inside[truth != 0].mean(), width, held, np.mean(totals))]


def repetition(simulation: Simulation, n: int, number: int) -> list[float]:
    model = fit_simulated(simulation, n, number, FitOptions())
    own = {"derivatives": [model.tuning.derivative], "omegas": [model.tuning.omega]}
    papers = fit_simulated(simulation, n, number, replace(model.options, bands="fixed_tuning", **own))  # type: ignore[arg-type]
    return measure(model.effect(), simulation) + measure(papers.effect(), simulation)[1:3]


def main() -> None:
    rows = []
    for name, simulation in SHAPES.items():
        for n in SIZES:
            means = np.mean(spread_out(repetition, [(simulation, n, k) for k in range(REPETITIONS)]), axis=0)
            rows.append(
                [name, n, *(f"{mean:.2f}" if k in (2, 6) else f"{mean:.0%}" for k, mean in enumerate(means))]
            )
    print_table(["Truth", "n", *TITLES, "Fixed tuning: support", "width"], rows)
