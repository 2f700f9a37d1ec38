"""Timing on a machine whose speed drifts."""

import time
from collections.abc import Callable, Sequence

import numpy as np


def in_turns(tasks: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """Each task's median seconds, after one round to warm up."""
    return list(map(float, np.median([[seconds(task) for task in tasks] for _ in range(rounds + 1)][1:], 0)))


def seconds(task: Callable[[], object]) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def geometric_mean(ratios: Sequence[float]) -> float:
    return float(np.exp(np.log(ratios).mean()))


def require(good: object, complaint: str) -> None:
    if not good:
        raise SystemExit(f"A wrong answer: {complaint}")
