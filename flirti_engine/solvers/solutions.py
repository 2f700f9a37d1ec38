"""What a solver returns."""

from dataclasses import dataclass

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.problem.penalised import Problem


@dataclass(frozen=True)
class Solutions:
    """Solutions along a path, with one row for each lambda.

    `dual` and `multipliers` are a solver's evidence for `eta`, with design' dual = A' multipliers. The
    Dantzig selector adds its constraints' multipliers, `prices`, with dual = design @ (scales * prices).
    """

    eta: Floats
    dual: Floats
    multipliers: Floats
    prices: Floats
    degrees_of_freedom: Ints

    @classmethod
    def blank(cls, problem: Problem, count: int) -> "Solutions":
        """Allocate for `count` lambdas. eta is NaN until a solver fills it in."""
        rank, size = problem.design.shape
        return cls(
            eta=np.full((count, size), np.nan),
            dual=np.zeros((count, rank)),
            multipliers=np.zeros((count, len(problem.weights))),
            prices=np.zeros((count, size)),
            degrees_of_freedom=np.zeros(count, np.int64),
        )

    def put(self, index: int, single: "Solutions") -> None:
        """Overwrite the row at `index` with the only row of `single`."""
        for name, values in vars(self).items():
            values[index] = getattr(single, name)[0]
