"""Refusals that are not about the data. Those that are come from the engine, as InputError."""


class NotFoundError(Exception):
    def __init__(self, kind: str) -> None:
        super().__init__(f"No {kind} has this id. GET /v1/{kind}s lists them.")


class ConflictError(Exception):
    """The request does not fit the present state."""


class UnavailableError(Exception):
    """A part of the service is out of order."""


class StartError(Exception):
    """A command cannot do its work. The message is for the person who typed it."""


class TooLargeError(Exception):
    """The request is past one of the service's limits."""


class UnreadableError(Exception):
    """The body is not in the form that it claims."""
