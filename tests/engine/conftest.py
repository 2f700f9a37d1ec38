import pytest

from flirti_engine.solvers import lasso


@pytest.fixture
def broken_solver(monkeypatch):
    """The compiled solver breaks down before its first answer."""
    monkeypatch.setattr(lasso, "_solve_path", lambda *_: None)
