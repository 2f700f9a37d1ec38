"""What a solver returns."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.problem.penalised import Problem


@dataclass(frozen=True)
class Solutions:
    """One row for each lambda.

    `dual` and `multipliers` are a solver's evidence for `eta`, with design' dual = A' multipliers. The
    Dantzig selector adds its constraints' `prices`, with dual = design @ (scales * prices).
    """

    eta: Floats
    dual: Floats
    multipliers: Floats
    prices: Floats
    degrees_of_freedom: Ints

    @classmethod
    def blank(cls, problem: Problem, count: int) -> "Solutions":
        rank, size = problem.design.shape
        return cls(
            eta=np.full((count, size), np.nan),
            dual=np.zeros((count, rank)),
            multipliers=np.zeros((count, len(problem.weights))),
            prices=np.zeros((count, size)),
            degrees_of_freedom=np.zeros(count, np.int64),
        )

    def put(self, index: int, single: "Solutions") -> None:
        for name, values in vars(self).items():
            values[index] = getattr(single, name)[0]
