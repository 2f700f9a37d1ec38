"""Replies as CSV."""

import csv
import io
import json
from collections.abc import Sequence

from fastapi import Request, Response

from api_schemas import Beta, Predictions
from api_schemas.predictions import Contribution

Columns = list[tuple[str, Sequence[object] | None]]

DOCUMENTED: dict[int | str, dict[str, object]] = {
    200: {"content": {"text/csv": {"schema": {"type": "string"}}}}
}
FORMULA_STARTS = ("=", "+", "-", "@")
MOST_WARNINGS = 10


def wanted(request: Request, format_: str | None) -> bool:
    return format_ == "csv" or (format_ is None and request.headers.get("accept", "").startswith("text/csv"))


def beta(reply: Beta) -> Response:
    columns: Columns = [
        ("predictor", None if reply.predictor is None else [reply.predictor] * len(reply.t)),
        *((name, getattr(reply, name)) for name in ("t", "beta", "lower", "upper")),
        *((f"simultaneous_{name}", values) for name, values in reply.simultaneous or ()),
        *((f"share_{name}", values) for name, values in reply.sign_shares or ()),
    ]
    return _response(columns, "beta", reply.warnings)


def predictions(reply: Predictions) -> Response:
    columns: Columns = [("id", reply.ids), ("prediction", reply.predictions), ("label", reply.labels)]
    columns += [("lower", reply.lower), ("upper", reply.upper), ("outlying", reply.outlying)]
    if reply.explanation:
        columns.append(("baseline", [reply.explanation.baseline] * len(reply.predictions)))
        columns += [(_title(part), part.values) for part in reply.explanation.contributions]
    return _response(columns, "predictions", reply.warnings)


def _title(part: Contribution) -> str:
    if part.kind == "region":
        return f"{part.name or 'region'} {part.start:.10g} to {part.end:.10g}"
    return part.name or part.kind


def _response(columns: Columns, name: str, warnings: list[str]) -> Response:
    text = io.StringIO()
    rows = zip(*([title, *values] for title, values in columns if values is not None), strict=True)
    # Quoted, so that a spreadsheet that splits at semicolons cannot start a cell inside a text.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows([_as_text(cell) for cell in row] for row in rows)
    content, headers = text.getvalue(), {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    if warnings:
        headers["Flirti-Warnings"] = json.dumps(warnings[:MOST_WARNINGS])
    # Without the mark, Excel takes UTF-8 for its own code page.
    return Response(content.encode("utf-8" if content.isascii() else "utf-8-sig"), 200, headers, "text/csv")


def _as_text(cell: object) -> object:
    risky = isinstance(cell, str) and (cell.lstrip().startswith(FORMULA_STARTS) or cell[:1] in ("\t", "\r"))
    return f"'{cell}" if risky else cell
