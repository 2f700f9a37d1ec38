"""Refusals that are not about the data. Those that are come from the engine, as InputError."""


class NotFoundError(Exception):
    """No dataset, job, model or alias has the id or name that was asked for."""

    def __init__(self, kind: str) -> None:
        what, plural = ("name", "aliases") if kind == "alias" else ("id", f"{kind}s")
        super().__init__(f"No {kind} has this {what}. GET /v1/{plural} lists them.")


class ConflictError(Exception):
    """The request does not fit the present state."""


class DamagedError(ConflictError):
    """What was stored has changed since, as on a failing disk."""

    def __init__(self, id_: str) -> None:
        super().__init__(
            f"What is stored of {id_} is damaged, and cannot be used. "
            "Delete it, and make it again or take it from a backup."
        )


class PreconditionError(Exception):
    """What the request would change is no longer as its If-Match header says."""


class UnavailableError(Exception):
    """A part of the service is out of order."""


class DatabaseDownError(UnavailableError):
    """The database cannot be reached or cannot write. The same request may succeed later."""

    def __init__(self, cause: str) -> None:
        self.is_full = any(words in cause for words in ("is full", "No space", "I/O error", "not extend"))
        if self.is_full:
            trouble = "cannot write, and its disk may be full. Delete datasets or models, or try again later"
        elif "is locked" in cause:
            trouble = "is busy. Try again later"
        elif "is malformed" in cause:
            trouble = "is damaged. Restore a backup"
        else:
            trouble = "cannot be reached. Try again later"
        super().__init__(f"The database {trouble}.")
        self.cause = cause  # names hosts and users, so it is for the log and not for clients


class QueueFullError(Exception):
    """Too many jobs are waiting."""


class ServiceError(Exception):
    """The service refused a request or could not be reached, or a job did not succeed.

    Parameters
    ----------
    detail : str
        The cause, in the service's own words if it replied.
    status : int, optional
        The reply's HTTP status. It is None if no reply came, or if a job did not succeed.
    request_id : str, optional
        The id under which the service logged the request.

    Attributes
    ----------
    detail, status, request_id
        The values of the parameters.

    Examples
    --------
    With `flirti serve` running:

    >>> from service import Client, ServiceError
    >>> with Client("http://127.0.0.1:8000") as client:
    ...     try:
    ...         client.model("no-such-alias")
    ...     except ServiceError as error:
    ...         print(error.status)
    404
    """

    def __init__(self, detail: str, status: int | None = None, request_id: str | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.status = status
        self.request_id = request_id


class StartError(Exception):
    """A command cannot do its work. The message is for the person who typed it."""


class TooLargeError(Exception):
    """The request is past one of the service's limits."""


class UnreadableError(Exception):
    """The body is not in the form that it claims."""
