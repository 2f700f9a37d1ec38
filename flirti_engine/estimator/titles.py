"""Reads sampling points from the titles of a DataFrame's columns."""

import math
import re
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from flirti_engine.dataset.dataset import DAYS
from flirti_engine.errors import InputError
from flirti_engine.estimator.alerts import warn

_NUMBER_IN_TEXT = re.compile(r"(\D*?)(-?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)(\D*)")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")
_SECONDS_PER_DAY = 86_400


class Axis(NamedTuple):
    points: NDArray[Any]
    unit: str | None

    def overlaps(self, stretch: Sequence[float]) -> bool:
        return bool(stretch[0] < self.points.max() and self.points.min() < stretch[1])


class _Title(NamedTuple):
    prefix: str
    number: float
    unit: str

    def is_like(self, other: "_Title") -> bool:
        return self.prefix == other.prefix and self.unit == other.unit


def axis_of(titles: Sequence[object]) -> Axis | None:
    """Return the points that titles like 900, "900 nm", "X900" or dates give, if alike and in order."""
    parsed = [_parse(title) for title in titles]
    numbered = [each for each in parsed if each is not None]
    if len(numbered) < max(len(titles) / 2, 2):
        return None
    typical = numbered[len(numbered) // 2]
    for title, own in zip(titles, parsed, strict=True):
        if own is None or not own.is_like(typical):
            _warn(f"The column {title!r} is not titled like the others. Is it part of the curve?")
            return None
    t = np.array([each.number for each in numbered])
    if abs(np.sign(np.diff(t)).sum()) < len(t) - 1:
        _warn("The columns' titles are not in order.")
        return None
    if typical.prefix and (t < 0).all():  # in "nm-900", the dash is no sign
        t = -t
    return Axis(t, typical.unit or None)


def is_same_title(first: object, second: object) -> bool:
    """Return whether two titles name the same point, as 900, 900.0 and "900 nm" do."""
    one, other = _parse(first), _parse(second)
    if one is None or other is None:
        return first == second
    return math.isclose(one.number, other.number, rel_tol=1e-9)


def places_among(titles: Sequence[object], known: Sequence[object]) -> list[int]:
    """Return the place of each title among those of the training curves."""
    exact = {title: place for place, title in enumerate(known)}
    places = []
    for title in titles:
        alike = (place for place, each in enumerate(known) if is_same_title(title, each))
        place = exact[title] if title in exact else next(alike, None)
        if place is None:
            raise InputError(f"X has the column {title!r}, which the training curves lack")
        if place in places:
            raise InputError(f"X has the column {title!r} twice")
        places.append(place)
    return places


def _parse(title: object) -> _Title | None:
    text = str(title).strip()
    if isinstance(title, date) or _ISO_DATE.fullmatch(text):
        seconds = float(np.datetime64(text[:19], "s").astype(np.int64))
        return _Title("", seconds / _SECONDS_PER_DAY, DAYS)
    match = _NUMBER_IN_TEXT.fullmatch(text)
    if match is None:
        return None
    return _Title(match[1], float(match[2].replace(",", ".")), match[3].strip(" _()[]"))


def _warn(cause: str) -> None:
    warn([f"{cause} The points are taken as 0, 1, 2, ... Pass t to set them."])
