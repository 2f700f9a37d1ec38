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
from service.messages.validation import invalid, validated

Body = TypeVar("Body", DatasetRequest, EvaluationRequest, PredictionRequest)
Path = tuple[str | int, ...]

SMALL_BYTES = 2**16
_CURVE: TypeAdapter[Curve] = TypeAdapter(Curve, config=Request.model_config)
_DECODER = json.JSONDecoder()
_LAST_LIST = re.compile(r"\s*(\}\s*)?\]")
_SPACE = re.compile(r"[ \t\r\n]*")


def read_json(file: IO[bytes], kind: type[Body], limits: Limits) -> Body:
    """In the request that this returns, the curves' lists may be arrays."""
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
    def __init__(self, text: str, limits: Limits) -> None:
        self._text, self._limits, self._at, self._values = text, limits, 0, 0
        self.curves: dict[Path, list[Any]] = {}  # an empty list stands in for each

    def parse(self) -> object:
        content = self._value(())
        if self._next():
            raise json.JSONDecodeError("Extra data", self._text, self._at)
        return content

    def _value(self, path: Path) -> object:
        in_predictors = path[:1] == ("predictors",)
        if self._next() == "{" and (not path or (in_predictors and len(path) < 3)):
            return {(key := self._key()): self._value((*path, key)) for _ in self._items("}")}
        if self._next() == "[" and path[-1:] == ("curves",) and len(path) == (3 if in_predictors else 1):
            self._check_size()
            self.curves[path] = [self._curve((*path, index), index) for index in self._items("]")]
            return []
        value = self._whole()
        _check_depth(value, self._limits.max_json_depth - len(path))
        return value

    def _check_size(self) -> None:
        """By the commas from here to the end of the curves, which is many times as quick as parsing them."""
        text, start, commas = self._text, self._at, 0
        while len(text) > 2 * self._limits.max_values and (end := text.find("]", start)) >= 0:
            commas += text.count(",", start, end)
            start = end + 1
            if last := _LAST_LIST.match(text, start):
                self._limits.check_table(0, 0, commas // 2 if last[1] else commas)  # with points of their own
                return
            self._limits.check_table(0, 0, commas // 2)

    def _curve(self, path: Path, index: int) -> object:
        whole = self._whole()
        try:
            curve = _CURVE.validate_python(whole)
        except ValidationError as error:
            _check_depth(whole, self._limits.max_json_depth - len(path))
            raise invalid(error, path) from None
        x = np.array(curve if isinstance(curve, list) else curve.x, np.float64)
        self._values += len(x)
        self._limits.check_table(index + 1, len(x), self._values)
        return x if isinstance(curve, list) else OwnCurve.model_construct(t=np.array(curve.t), x=x)

    def _items(self, end: str) -> Iterator[int]:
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
        self._next()
        value, self._at = _DECODER.raw_decode(self._text, self._at)
        return value

    def _expect(self, mark: str) -> None:
        if self._next() != mark:
            raise json.JSONDecodeError(f"Expecting '{mark}'", self._text, self._at)
        self._at += 1

    def _next(self) -> str:
        if space := _SPACE.match(self._text, self._at):
            self._at = space.end()
        return self._text[self._at : self._at + 1]


def _check_depth(value: object, room: int) -> None:
    if isinstance(value, list | dict):
        if room <= 0:
            raise RecursionError
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, room - 1)
