"""The simulated study that the demo fits, and that the start page offers as a file."""

import numpy as np

from flirti_engine.simulate import Draw, Simulation, case_ii

CURVES = 200
STUDY = Simulation(case_ii)


def draws() -> tuple[Draw, Draw]:
    """One to train on, and one of new curves."""
    random = np.random.default_rng(0)
    return STUDY.draw(CURVES, random), STUDY.draw(CURVES, random)


def as_csv(draw: Draw) -> str:
    lines = [",".join(["id", "y", *(f"{t:g}" for t in draw.t)])]
    for row, (y, x) in enumerate(zip(draw.y, draw.x, strict=True), 1):
        lines.append(",".join([f"curve {row}", *(f"{value:.10g}" for value in (y, *x))]))
    return "\n".join(lines) + "\n"
