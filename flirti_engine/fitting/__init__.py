"""From a dataset to a model. `steps` reads from top to bottom."""

from flirti_engine.fitting.steps import fit

__all__ = ["fit"]
