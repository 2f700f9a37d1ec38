"""Runs tasks through joblib, on whatever backend the caller has set, and reports the share done."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from joblib import Parallel, delayed

Result = TypeVar("Result")
Listener = Callable[[float, str], None]


class Progress:
    """`stages` gives each stage's expected cost, in any common unit."""

    def __init__(self, stages: dict[str, float], listener: Listener | None) -> None:
        self._shares = {stage: cost / sum(stages.values()) for stage, cost in stages.items()}
        self._listener = listener
        self._done = 0.0

    def run(
        self, stage: str, task: Callable[..., Result], arguments: Iterable[tuple[Any, ...]]
    ) -> list[Result]:
        calls = [delayed(task)(*each) for each in arguments]
        results = []
        self._report(stage)
        for result in Parallel(return_as="generator", batch_size=1)(calls):
            results.append(result)
            self._done += self._shares[stage] / len(calls)
            self._report(stage)
        return results

    def _report(self, stage: str) -> None:
        if self._listener is not None:
            self._listener(min(self._done, 1.0), stage)
