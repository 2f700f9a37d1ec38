"""Runs tasks through joblib, on whatever backend the caller has set, and reports the share done."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel, delayed

from flirti_engine.arrays import slices
from flirti_engine.parallel.task import PickledTask

Result = TypeVar("Result")
Listener = Callable[[float, str], None]
# Calls a task with each item on the workers, as this share of a stage.
Runner = Callable[[Callable[[Any], Any], Sequence[object], float], list[Any]]

REPEATS_PER_TASK = 10


class Progress:
    """Tracks the share of a fit that is done. `stages` gives each stage's expected cost, in any unit."""

    def __init__(self, stages: Mapping[str, float], listener: Listener | None) -> None:
        self._shares = {stage: cost / sum(stages.values()) for stage, cost in stages.items()}
        self._listener = listener
        self._done = [0.0]  # shared with its parts

    def part(self, share: float) -> "Progress":
        """Return the tracker of one of several passes through the stages."""
        found = copy(self)
        found._shares = {stage: share * whole for stage, whole in self._shares.items()}
        return found

    def run(
        self, stage: str, task: Callable[[Any], Result], items: Sequence[object], part: float = 1.0
    ) -> list[Result]:
        """Call `task` with each item. `part` is the share of the stage that these calls make up."""
        pickled = PickledTask(task)
        calls = [delayed(pickled)(item) for item in items]
        results = []
        self._report(stage)
        for result in Parallel(return_as="generator", batch_size=1)(calls):
            results.append(result)
            self._done[0] += part * self._shares[stage] / len(calls)
            self._report(stage)
        return results

    def runner(self, stage: str) -> Runner:
        return partial(self.run, stage)

    def repeat(
        self,
        stage: str,
        task: Callable[..., Result],
        arguments: tuple[Any, ...],
        seed: np.random.SeedSequence,
        count: int,
    ) -> list[Result]:
        """Call `task` with the arguments and a random generator, `count` times."""
        # A seed for each call makes the results independent of how they are shared out.
        seeds = seed.spawn(count)
        batches = [seeds[part] for part in slices(count, REPEATS_PER_TASK)]
        done = self.run(stage, partial(_repeat, task, arguments), batches) if count else []
        return [result for batch in done for result in batch]

    def _report(self, stage: str) -> None:
        if self._listener is not None:
            self._listener(min(self._done[0], 1.0), stage)


def part_of(run: Runner, share: float) -> Runner:
    """Return a runner for one of several passes through a stage, which makes up this share of it."""
    return lambda task, items, part: run(task, items, part * share)


def _repeat(
    task: Callable[..., Result], arguments: tuple[Any, ...], seeds: list[np.random.SeedSequence]
) -> list[Result]:
    return [task(*arguments, np.random.default_rng(seed)) for seed in seeds]
