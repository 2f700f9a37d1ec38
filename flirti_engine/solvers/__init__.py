"""Solvers for penalised least squares. docs/solver.md derives them."""
