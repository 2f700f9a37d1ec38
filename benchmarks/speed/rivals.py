"""The paths in general solvers. Each returns its seconds without set-up, and its curve for each lambda."""

import time
import warnings

import cvxpy as cp
import highspy
import numpy as np
from scipy import sparse

from flirti_engine.arrays import Floats
from flirti_engine.curves.basis import Basis
from flirti_engine.problem.penalty import Penalty, differences


def clarabel(design: Floats, target: Floats, penalty: Penalty, lambdas: Floats) -> tuple[float, Floats]:
    """Lambda is a parameter, and the design is scaled to near one. A failure, as at d = 4, gives NaN."""
    size, scale = design.shape[1], np.abs(design).max()
    eta, strength = cp.Variable(size), cp.Parameter(nonneg=True, value=1.0)
    roughness = size**penalty.derivative / penalty.omega * cp.norm1(cp.diff(eta, penalty.derivative))
    misfit = cp.sum_squares(target - design / scale @ eta) / 2
    problem = cp.Problem(cp.Minimize(misfit + strength * (cp.norm1(eta) + roughness)))
    problem.get_problem_data(cp.CLARABEL)
    found, start = np.full((len(lambdas), size), np.nan), time.perf_counter()
    for index, lambda_ in enumerate(lambdas):
        strength.value = lambda_ * penalty.omega / size / scale
        try:
            with warnings.catch_warnings(action="ignore"):  # "may be inaccurate"
                problem.solve(solver=cp.CLARABEL, max_threads=1)
        except cp.SolverError:
            continue
        found[index] = eta.value / scale
    return time.perf_counter() - start, found


def highs(design: Floats, target: Floats, penalty: Penalty, lambdas: Floats) -> tuple[float, Floats]:
    """The dual simplex goes on from its last basis, since lambda only moves the rows' bounds."""
    size, order, probes = design.shape[1], penalty.derivative, (design / np.linalg.norm(design, axis=0)).T
    gram, correlations = probes @ design, probes @ target / lambdas[0]
    scale, knots = np.abs(gram).max(), size - order
    # The columns are the positive parts of eta and of its differences, and then their negative parts.
    half = sparse.block_array(
        [[gram / scale, None], [differences(Basis(0, 1, size), order), -sparse.eye_array(knots)]]
    )
    matrix = sparse.hstack([half, -half], format="csc")
    costs = np.tile(np.r_[np.ones(size), np.full(knots, size**order / penalty.omega)], 2)
    solver, count, zeros = highspy.Highs(), len(costs), np.zeros(size + knots)
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.addRows(len(zeros), zeros, zeros, 0, [], [], [])
    bounds = np.zeros(count), np.full(count, np.inf)
    solver.addCols(count, costs, *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    found, start = np.full((len(lambdas), size), np.nan), time.perf_counter()
    for index, limit in enumerate(lambdas / lambdas[0]):
        solver.changeRowsBounds(size, np.arange(size), correlations - limit, correlations + limit)
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            parts = np.reshape(solver.getSolution().col_value, (2, -1))[:, :size]
            found[index] = (parts[0] - parts[1]) * lambdas[0] / scale
    return time.perf_counter() - start, found
