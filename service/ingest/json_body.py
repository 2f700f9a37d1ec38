"""Reads a JSON request, and a large one a curve at a time.

Parsed whole, its numbers would take four times the memory, and keep all other requests waiting.
"""

import json
import re
from collections.abc import Iterator
from typing import IO, Any, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from api_schemas import DatasetRequest, OwnCurve, PredictionRequest
from api_schemas.common import Request
from api_schemas.datasets import Curve
from api_schemas.evaluation import EvaluationRequest
from flirti_engine.errors import InputError
from service.errors import UnreadableError
from service.limits import Limits
from service.messages.curves import UnreadCurve
from service.messages.validation import invalid, validated

Body = TypeVar("Body", DatasetRequest, EvaluationRequest, PredictionRequest)
Path = tuple[str | int, ...]  # the keys and indices that lead from the body to a value

SMALL_BYTES = 2**16
_CURVE: TypeAdapter[Curve] = TypeAdapter(Curve, config=Request.model_config)
_DECODER = json.JSONDecoder()
# This follows the last curve's last list. The brace is there if that curve has points of its own.
_LAST_LIST = re.compile(r"\s*(\}\s*)?\]")
_SPACE = re.compile(r"[ \t\r\n]*")


def read_json(file: IO[bytes], kind: type[Body], limits: Limits) -> Body:
    """Return the validated request, in which the curves may be arrays in place of lists."""
    start = file.read(SMALL_BYTES + 1)
    # Few bytes hold too few values to pass any limit but a very low one.
    if len(start) <= min(SMALL_BYTES, limits.max_curves, limits.max_points, limits.max_values):
        try:
            return kind.model_validate_json(start)
        except ValidationError:
            pass  # the parser below says where the fault is, and also takes a byte order mark
    file.seek(0)
    try:
        parser = _Parser(file.read().decode("utf-8-sig"), limits)
        content = parser.parse()
    except json.JSONDecodeError as error:
        raise UnreadableError(
            f"The body is not valid JSON: {error.msg} (character {error.pos + 1})"
        ) from None
    except RecursionError:
        raise UnreadableError(
            f"The body is nested more than {limits.max_json_depth} deep, which FLIRTI_MAX_JSON_DEPTH sets"
        ) from None
    except InputError:
        raise
    except ValueError:
        raise UnreadableError(
            "The body cannot be read as JSON: it is not UTF-8, or has an endless number"
        ) from None
    request = validated(kind, content)
    if request.curves is not None:
        request.curves = parser.curves["curves",]
    for name, predictor in (request.predictors or {}).items():
        predictor.curves = parser.curves["predictors", name, "curves"]
    return request


class _Parser:
    """Walks a body's outer structure, and leaves each curve and each other value to Python's decoder."""

    def __init__(self, text: str, limits: Limits) -> None:
        self._text = text
        self._limits = limits
        self._at = 0  # the index of the next character
        self._value_count = 0
        self.curves: dict[Path, list[Any]] = {}

    def parse(self) -> object:
        """Return the body with an empty list in place of each list of curves, which goes into `curves`."""
        content = self._value(())
        if self._next():
            raise json.JSONDecodeError("Extra data", self._text, self._at)
        return content

    def _value(self, path: Path) -> object:
        in_predictors = path[:1] == ("predictors",)
        if self._next() == "{" and (not path or (in_predictors and len(path) < 3)):
            members = {}
            for _ in self._items("}"):
                key = self._key()
                members[key] = self._value((*path, key))
            return members
        if self._next() == "[" and path[-1:] == ("curves",) and len(path) == (3 if in_predictors else 1):
            self._check_size()
            self.curves[path] = [self._curve((*path, index), index) for index in self._items("]")]
            return []
        value = self._whole()
        _check_depth(value, self._limits.max_json_depth - len(path))
        return value

    def _check_size(self) -> None:
        """Refuse too many values by counting the curves' commas, which is many times as quick as parsing."""
        text = self._text
        if len(text) <= 2 * self._limits.max_values:
            return
        start = self._at
        commas = 0
        while (end := text.find("]", start)) >= 0:
            commas += text.count(",", start, end)
            start = end + 1
            last = _LAST_LIST.match(text, start)
            # If curves have points of their own, only half of the commas count values. The end shows that.
            are_plain_lists = last and not last[1]
            self._limits.check_table(0, 0, commas if are_plain_lists else commas // 2)
            if last:
                return

    def _curve(self, path: Path, index: int) -> object:
        whole = self._whole()
        try:
            curve = _CURVE.validate_python(whole)
        except ValidationError as error:
            _check_depth(whole, self._limits.max_json_depth - len(path))
            self._limits.check_table(index + 1, 0)
            return _unread(error)
        x = np.array(curve if isinstance(curve, list) else curve.x, np.float64)
        self._value_count += len(x)
        self._limits.check_table(index + 1, len(x), self._value_count)
        return x if isinstance(curve, list) else OwnCurve.model_construct(t=np.array(curve.t), x=x)

    def _items(self, end: str) -> Iterator[int]:
        """Step through a list or an object up to the mark `end`. The caller reads each item in its turn."""
        self._at += 1
        index = 0
        while self._next() != end:
            if index:
                self._expect(",")
            yield index
            index += 1
        self._at += 1

    def _key(self) -> str:
        if self._next() != '"':
            raise json.JSONDecodeError("Expecting a name in double quotes", self._text, self._at)
        key = str(self._whole())
        self._expect(":")
        return key

    def _whole(self) -> object:
        """Decode the next value in one piece."""
        self._next()
        value, self._at = _DECODER.raw_decode(self._text, self._at)
        return value

    def _expect(self, mark: str) -> None:
        if self._next() != mark:
            raise json.JSONDecodeError(f"Expecting '{mark}'", self._text, self._at)
        self._at += 1

    def _next(self) -> str:
        """Skip white space, and return the next character without consuming it."""
        space = _SPACE.match(self._text, self._at)
        if space:
            self._at = space.end()
        return self._text[self._at : self._at + 1]


def _unread(error: ValidationError) -> UnreadCurve:
    place, _, fault = str(invalid(error, ("curve",))).partition(" ")
    return UnreadCurve(place.removeprefix("curve").removesuffix(":"), fault)


def _check_depth(value: object, room: int) -> None:
    if isinstance(value, list | dict):
        if room <= 0:
            raise RecursionError
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, room - 1)
