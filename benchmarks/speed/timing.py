"""Timing on a machine whose speed drifts."""

import time
from collections.abc import Callable, Sequence

import numpy as np


def in_turns(tasks: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """Each task's least seconds, since a shared machine only ever adds to them."""
    return list(map(float, np.min([[seconds(task) for task in tasks] for _ in range(rounds)], axis=0)))


def seconds(task: Callable[[], object]) -> float:
    start = time.perf_counter()
    task()
    return time.perf_counter() - start


def geometric_mean(ratios: Sequence[float]) -> float:
    return float(np.exp(np.log(ratios).mean()))


def require(good: object, complaint: str) -> None:
    if not good:
        raise SystemExit(f"A wrong answer: {complaint}")
