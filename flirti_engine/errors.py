"""What the engine raises. Messages name the cause and the place, and never repeat the data."""


class InputError(ValueError):
    """The data or the options cannot be used as given."""


class FitError(RuntimeError):
    """The input was in order, but no solver found a model."""
