import pytest

from flirti_engine.solvers import dantzig, lasso


@pytest.fixture
def broken_solver(monkeypatch):
    """The compiled solver breaks down before its first answer."""
    for solver in (lasso, dantzig):
        monkeypatch.setattr(solver, "_solve_path", lambda *_: None)
