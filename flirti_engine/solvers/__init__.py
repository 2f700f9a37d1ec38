"""The compiled solvers for penalised least squares, which docs/reference/solver.md derives."""
