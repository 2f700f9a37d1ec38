"""Runs repetitions on all cores, and sums them up."""

import argparse
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed, parallel_config

Result = TypeVar("Result")


def spread_out(task: Callable[..., Result], arguments: Iterable[tuple[Any, ...]]) -> list[Result]:
    """Each task keeps to one core."""
    with parallel_config("loky", inner_max_num_threads=1):
        return list(Parallel(n_jobs=-1)(delayed(_alone)(task, each) for each in arguments))


def _alone(task: Callable[..., Result], arguments: tuple[Any, ...]) -> Result:
    with parallel_config("sequential"):
        return task(*arguments)


def mean_and_error(values: Sequence[float]) -> tuple[float, float]:
    return float(np.mean(values)), float(np.std(values, ddof=1) / np.sqrt(len(values)))


def print_table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, as the docs have it."""
    print()
    for cells in (titles, ["---"] * len(titles), *rows):
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def run_parts(package: str, parts: Mapping[str, Callable[[], None]]) -> None:
    parser = argparse.ArgumentParser(f"python -m {package}")
    parser.add_argument("--only", choices=parts, action="append", help="by default, all parts")
    for name in parser.parse_args().only or parts:
        parts[name]()
