"""Logs, as one JSON object to a line on standard error."""

import json
import logging
import sys
import time
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from functools import cache, lru_cache
from json.encoder import encode_basestring_ascii as _quoted

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.now(UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            "request_id": request_id.get(),
            "job_id": getattr(record, "job_id", None),
            "exception": self.formatException(record.exc_info) if record.exc_info else None,
        }
        return json.dumps({name: value for name, value in entry.items() if value is not None})


def write_request(method: str, path: str, route: str, status: int, seconds: float, holder: str) -> None:
    """Log a request. `holder` is what `key_fields` returns.

    The line is formatted by hand, since `logging` and `json` would slow a small prediction.
    """
    second, milliseconds = divmod(int(time.time() * 1000), 1000)
    line = (
        f'{{"time": "{_timestamp(second)}.{milliseconds:03}+00:00", "level": "info", '
        f'"logger": "flirti.request", "message": "request", "request_id": "{request_id.get()}", '
        f'"method": {_quoted(method)}, "path": {_quoted(path)}, "route": "{route}", "status": {status}, '
        f'"seconds": {seconds:.6f}{holder}}}\n'
    )
    with suppress(OSError):
        sys.stderr.write(line)


@cache
def key_fields(name: str | None, workspace: str) -> str:
    """Return the part of a request's line that names its key, which is empty if that has no name."""
    return "" if name is None else f', "key_name": {_quoted(name)}, "workspace": {_quoted(workspace)}'


@lru_cache(1)
def _timestamp(second: int) -> str:
    return f"{datetime.fromtimestamp(second, UTC):%Y-%m-%dT%H:%M:%S}"


def set_up() -> None:
    """Send this process's logs and warnings to standard error."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("flirti").setLevel(logging.INFO)
    logging.captureWarnings(True)
