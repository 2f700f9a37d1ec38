"""The simulated studies of the demo and the guide. The start page offers the first as a file."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.simulate import Draw, Simulation, case_ii

CURVES = 200
STUDY = Simulation(case_ii)
WAVELENGTHS = np.arange(1100.0, 1901.0, 20.0)
LAGS = np.arange(15.0)
# A degree more all through these lags multiplies the expected admissions by RATE_RATIO.
HARMFUL_LAGS = (2, 5)
RATE_RATIO = 1.06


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
    return _table("curve", {"y": draw.y}, draw.t, draw.x)


def guide_files() -> dict[str, str]:
    """Return the tables of the guide's worked examples, by their files' names."""
    random = np.random.default_rng(0)
    return {
        "lab.csv": _spectra(random, "lab", 60, is_second_instrument=False),
        "standards.csv": _spectra(random, "standard", 10, is_second_instrument=True),
        "factory.csv": _spectra(random, "lot", 40, is_second_instrument=True),
        "admissions.csv": _admissions(random, 500),
    }


def _spectra(random: np.random.Generator, noun: str, count: int, is_second_instrument: bool) -> str:
    """Simulate grain whose moisture, protein and starch each absorb in one band, over a random baseline."""
    contents = random.normal([12.0, 10.0, 65.0], [1.5, 1.0, 2.0], (count, 3))
    centres, widths = np.array([[1440.0], [1560.0], [1220.0]]), np.array([[50.0], [60.0], [70.0]])
    bands = np.exp(-(((WAVELENGTHS - centres) / widths) ** 2) / 2)
    baselines = random.normal(0.3, 0.02, (count, 1))
    x = baselines + 0.01 * contents @ bands + random.normal(0, 0.001, (count, len(WAVELENGTHS)))
    if is_second_instrument:
        x *= 1.06
    measured = (contents + random.normal(0, 0.1, contents.shape)).round(2)
    return _table(noun, {"moisture": measured[:, 0], "protein": measured[:, 1]}, WAVELENGTHS, x.round(5))


def _admissions(random: np.random.Generator, days: int) -> str:
    """Simulate daily counts, each with the temperatures of that day and of the days before it."""
    temperatures = 18 + 4 * _persistent(random, days + len(LAGS) - 1, 0.7)
    x = np.lib.stride_tricks.sliding_window_view(temperatures.round(1), len(LAGS))[:, ::-1]
    first, last = HARMFUL_LAGS
    warmth = np.trapezoid(x[:, first : last + 1] - 18) / (last - first)
    other_causes = 0.05 * _persistent(random, days, 0.8)
    counts = random.poisson(40 * RATE_RATIO**warmth * np.exp(other_causes))
    return _table("day", {"admissions": counts.astype(float)}, LAGS, x)


def _persistent(random: np.random.Generator, count: int, correlation: float) -> Floats:
    """Return a series with a variance of 1, and this correlation from one value to the next."""
    values = random.standard_normal(count)
    for at in range(1, count):
        values[at] = correlation * values[at - 1] + np.sqrt(1 - correlation**2) * values[at]
    return values


def _table(noun: str, responses: Mapping[str, Floats], t: Floats, x: Floats) -> str:
    lines = [",".join(["id", *responses, *(f"{point:g}" for point in t)])]
    for row, values in enumerate(np.column_stack([*responses.values(), x]), 1):
        lines.append(",".join([f"{noun} {row}", *(f"{value:.10g}" for value in values)]))
    return "\n".join(lines) + "\n"
