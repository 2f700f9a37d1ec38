"""The compiled solvers for penalised least squares, which docs/solver.md derives."""
