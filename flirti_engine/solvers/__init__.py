"""Compiled solvers for penalised least squares, which docs/solver.md derives, and the Gibbs sampler."""
