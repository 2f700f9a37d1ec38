"""The simulated study that the demo fits, and that the start page offers as a file."""

from typing import NamedTuple

import numpy as np

from flirti_engine.simulate import Draw, Simulation, case_ii

CURVES = 200
STUDY = Simulation(case_ii)


class Draws(NamedTuple):
    """Two independent samples of the study."""

    training: Draw
    new: Draw


def draws() -> Draws:
    """Simulate the study, with the same curves every time."""
    random = np.random.default_rng(0)
    return Draws(training=STUDY.draw(CURVES, random), new=STUDY.draw(CURVES, random))


def as_csv(draw: Draw) -> str:
    """Return a sample as a table with a row for each curve: its id, its y and its values."""
    lines = [",".join(["id", "y", *(f"{t:g}" for t in draw.t)])]
    for row, (y, x) in enumerate(zip(draw.y, draw.x, strict=True), 1):
        lines.append(",".join([f"curve {row}", *(f"{value:.10g}" for value in (y, *x))]))
    return "\n".join(lines) + "\n"
