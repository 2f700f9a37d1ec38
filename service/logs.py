"""Logs, as one JSON object to a line on standard error."""

import json
import logging
import sys
from collections.abc import Mapping
from contextlib import suppress
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)

_FIELDS = ("job_id", "method", "path", "route", "status", "seconds")


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = {name: getattr(record, name, None) for name in _FIELDS}
        fields["exception"] = self.formatException(record.exc_info) if record.exc_info else None
        return _line(record.levelname.lower(), record.name, record.getMessage(), fields)


def _line(level: str, logger: str, message: str, fields: Mapping[str, object]) -> str:
    time = datetime.now(UTC).isoformat(timespec="milliseconds")
    entry = {
        "time": time,
        "level": level,
        "logger": logger,
        "message": message,
        "request_id": request_id.get(),
    }
    return json.dumps({name: value for name, value in (entry | dict(fields)).items() if value is not None})


def write_request(**fields: object) -> None:
    """Past `logging`, whose records would cost a small prediction a tenth of its time."""
    with suppress(OSError):
        sys.stderr.write(_line("info", "flirti.request", "request", fields) + "\n")


def set_up() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("flirti").setLevel(logging.INFO)
    logging.captureWarnings(True)
