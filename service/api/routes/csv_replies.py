"""Replies in CSV, for the routes that offer them."""

import json

from fastapi import Request, Response

from service.api.routes.parameters import documented_media

ALSO_CSV = documented_media("text/csv")
MOST_WARNINGS = 10


def wants_csv(request: Request, format_: str | None) -> bool:
    """Return whether `format` asks for CSV or, without it, the Accept header does."""
    accepted = dict(request.scope["headers"]).get(b"accept", b"")
    return format_ == "csv" or (format_ is None and accepted.startswith(b"text/csv"))


def as_csv(content: bytes, name: str, warnings: list[str]) -> Response:
    """Return a CSV file to download, with the first warnings in a header."""
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    if warnings:
        headers["Flirti-Warnings"] = json.dumps(warnings[:MOST_WARNINGS])
    return Response(content, 200, headers, "text/csv")
