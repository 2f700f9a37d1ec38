"""Predicts a batch that the service finds too large, by sending it in parts and joining the replies."""

import gzip
import json
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from api_schemas import Predictions
from api_schemas.predictions import PartialPredictions, result_lists
from service.errors import ServiceError

Body = dict[str, Any]  # the arguments of an httpx request
# Takes a body and a model's id, or None for the model as the caller named it.
Send = Callable[[Body, str | None], Predictions]

TOO_LARGE = 413
MOST_HEADER_LINES = 100
_ROWS_ONLY = "A file is sent in parts only if it is text with a curve to a line. Split this one yourself"


@dataclass(frozen=True)
class _Part:
    start: int  # the index of its first curve in the batch
    reply: Predictions


def predict_in_parts(body: Body, send: Send, refusal: ServiceError) -> Predictions:
    """Send ever smaller parts of the body that met this refusal, until the service takes them."""
    batch = _JsonBatch(body) if "content" in body else _TextBatch(body, refusal)
    parts: list[_Part] = []
    start = 0
    size = batch.size // 2
    while start < batch.size or not parts:
        if size < batch.smallest_part:
            raise refusal
        end = min(start + size, batch.size)
        try:
            # An alias may move meanwhile, so the later parts name the model that answered the first.
            reply = send(batch.body(start, end), parts[0].reply.model_id if parts else None)
        except ServiceError as error:
            if error.status != TOO_LARGE:
                detail = f"{refusal}. So the batch was sent in parts, and one was refused: {error}"
                raise ServiceError(detail, error.status, error.request_id) from None
            refusal = error
            size //= 2
            continue
        batch.accept(reply, start, end)
        parts.append(_Part(sum(len(each.reply.predictions) for each in parts), reply))
        start = end
    return _joined(parts)


class _JsonBatch:
    """A request in JSON, whose size is its number of samples."""

    smallest_part = 1

    def __init__(self, body: Body) -> None:
        self._request = json.loads(body["content"])
        holders = (self._request.get("predictors") or {"": self._request}).values()
        # The longest list counts, so that one which is too long is refused and not cut.
        lists = [each.get("curves") for each in holders] + [
            self._request.get(key) for key in ("ids", "offset")
        ]
        lists += (self._request.get("covariates") or {}).values()
        self.size = max(len(each or ()) for each in lists)

    def body(self, start: int, end: int) -> Body:
        def cut(fields: dict[str, Any], *names: str) -> dict[str, Any]:
            return fields | {name: fields[name][start:end] for name in names if fields.get(name)}

        request = cut(self._request, "curves", "ids", "offset")
        # Without these, messages would count the curves from the start of the part.
        request.setdefault("ids", [f"curves[{row}]" for row in range(start, end)])
        if request.get("covariates"):
            request["covariates"] = cut(request["covariates"], *request["covariates"])
        if request.get("predictors"):
            request["predictors"] = {
                name: cut(each, "curves") for name, each in request["predictors"].items()
            }
        return {"content": json.dumps(request)}

    def accept(self, reply: Predictions, start: int, end: int) -> None:
        if "ids" not in self._request:
            reply.ids = None
            for error in reply.errors or ():
                error.id = None


class _TextBatch:
    """A file, whose size is its number of lines. Only the service knows how to read it.

    The first part is the start of the file, and its reply shows how many lines are no curves. Those head each
    later part, which must then give one prediction for each of its own lines.
    """

    smallest_part = 2

    def __init__(self, body: Body, refusal: ServiceError) -> None:
        self._body = body
        self._unsuitable = ServiceError(f"{refusal}. {_ROWS_ONLY}", refusal.status, refusal.request_id)
        content = body["files"]["file"]
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        if b"\0" in content[:4096]:
            raise self._unsuitable
        self._lines = content.rstrip(b"\r\n").splitlines()
        self._header: list[bytes] = []
        self.size = len(self._lines)

    def body(self, start: int, end: int) -> Body:
        # Empty lines stand for those that are left out, so that messages give the rows' true numbers.
        lines = self._header + [b""] * (start - len(self._header)) + self._lines[start:end]
        return self._body | {"files": self._body["files"] | {"file": b"\n".join(lines)}}

    def accept(self, reply: Predictions, start: int, end: int) -> None:
        filled = [at for at in range(start, end) if self._lines[at].strip(b" \t,;")]
        other_lines = len(filled) - len(reply.predictions)
        if not 0 <= other_lines <= (0 if start else MOST_HEADER_LINES):
            raise self._unsuitable
        if not start:
            self._header = self._lines[: filled[other_lines]]


def _joined(parts: list[_Part]) -> Predictions:
    """Return the first part's reply, extended by the others."""
    warnings = _warnings(parts)
    replies = [part.reply for part in parts]
    if any(each.errors for each in replies):
        replies = [PartialPredictions(**each.model_dump()) for each in replies]
    whole = replies[0]
    # A part in which no curve was usable has no explanation.
    explained = next((each.explanation for each in replies if each.explanation), None)
    for reply in replies:
        if explained and not reply.explanation:
            reply.explanation = explained.model_copy(deep=True)
            for values in result_lists(reply):
                values[:] = [None] * len(reply.predictions)
    whole.ids = _chained([each.ids for each in replies])
    whole.places = _chained([each.places for each in replies])
    for part, reply in zip(parts[1:], replies[1:], strict=True):
        for values, more in zip(result_lists(whole), result_lists(reply), strict=True):
            values.extend(more)
        for error in reply.errors or ():
            error.index += part.start
    whole.errors = _chained([each.errors for each in replies])
    whole.warnings = warnings
    return whole


def _chained(lists: list[list[Any] | None]) -> list[Any] | None:
    return None if None in lists else [item for each in lists for item in each or ()]


def _warnings(parts: list[_Part]) -> list[str]:
    """Return once what all parts warn of. Any other warning counts within its part, and says so."""
    counts = Counter(warning for part in parts for warning in set(part.reply.warnings))
    found = [warning for warning in parts[0].reply.warnings if counts[warning] == len(parts)]
    for number, part in enumerate(parts, 1):
        own = [warning for warning in part.reply.warnings if counts[warning] < len(parts)]
        found += [f"In part {number} of {len(parts)}: {warning}" for warning in own]
    return found
