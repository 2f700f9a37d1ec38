"""Simulated studies on [0, 1]. The cases, and the first three kinds of curve, are the paper's."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.interpolate import BSpline

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import common_grid
from flirti_engine.dataset.dataset import Dataset, make_dataset

CurveKind = Literal["polynomial", "fourier", "bspline", "rich", "brownian"]
SIGNAL_TO_NOISE = 4.0
CASE_II_ZERO = (0.342, 0.658)


def case_i(t: Floats) -> Floats:
    return np.zeros_like(t)


def case_ii(t: Floats) -> Floats:
    parabola = (t - 0.5) ** 2 - 0.025
    return np.where(t < CASE_II_ZERO[0], parabola, np.where(t > CASE_II_ZERO[1], -parabola, 0.0))


def case_iii(t: Floats) -> Floats:
    return t**3 - 1.6 * t**2 + 0.76 * t + 1


def bumps(t: Floats) -> Floats:
    first, second = ((1 - ((t - centre) / 0.12) ** 2).clip(0) ** 2 for centre in (0.25, 0.7))
    return np.asarray(first - 0.7 * second)


def steps(t: Floats) -> Floats:
    return 1.0 * ((t > 0.2) & (t < 0.4)) - 0.6 * ((t > 0.65) & (t < 0.8))


def triangle(t: Floats) -> Floats:
    return (1 - np.abs(t - 0.55) / 0.2).clip(0)


def wave(t: Floats) -> Floats:
    return np.sin(3 * np.pi * t)


@dataclass(frozen=True)
class Draw:
    t: Floats
    x: Floats
    y: Floats
    mean: Floats  # y without its noise


@dataclass(frozen=True)
class Simulation:
    """Curves are sums of a few functions with standard normal coefficients."""

    beta: Callable[[Floats], Floats]
    kind: CurveKind = "bspline"
    points: int = 101

    @cached_property
    def effects(self) -> Floats:
        """The integral of beta times each of the functions."""
        fine = (np.arange(20_000) + 0.5) / 20_000
        return self.functions(fine) @ self.beta(fine) / len(fine)

    @property
    def sigma(self) -> float:
        """The noise's standard deviation, which gives SIGNAL_TO_NOISE, or 1 if beta is zero."""
        return float(np.linalg.norm(self.effects) / np.sqrt(SIGNAL_TO_NOISE)) or 1.0

    def functions(self, t: Floats) -> Floats:
        """Return the functions that the curves are made of, one to a row."""
        if self.kind == "polynomial":
            return np.array([t**power for power in range(4)])
        if self.kind == "fourier":
            waves = [form(2 * np.pi * cycles * t) for cycles in (1, 2) for form in (np.sin, np.cos)]
            return np.array([np.ones_like(t), *waves])
        if self.kind == "brownian":  # a random start, and the first terms of the Karhunen-Loeve series
            rates = np.pi * (np.arange(30)[:, None] + 0.5)
            return np.vstack([np.full_like(t, 0.3), np.sqrt(2) * np.sin(rates * t) / rates])
        knot_count = 31 if self.kind == "rich" else 8
        knots = np.pad(np.linspace(0.0, 1.0, knot_count), 3, mode="edge")
        return np.asarray(BSpline.design_matrix(t, knots, 3).toarray().T)

    def draw(self, n: int, random: np.random.Generator) -> Draw:
        t = np.linspace(0.0, 1.0, self.points)
        coefficients = random.standard_normal((n, len(self.effects)))
        mean = coefficients @ self.effects
        y = mean + self.sigma * random.standard_normal(n)
        return Draw(t, coefficients @ self.functions(t), y, mean)

    def dataset(self, n: int, random: np.random.Generator) -> Dataset:
        draw = self.draw(n, random)
        return make_dataset(common_grid(draw.t, draw.x), draw.y)
