"""Reads sampling points from the titles of a DataFrame's columns."""

import math
import re
import warnings
from collections.abc import Sequence
from datetime import date

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.dataset.dataset import DAYS

_NUMBER_IN_TEXT = re.compile(r"(\D*?)(-?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)(\D*)")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d)?)?")


def points_in(titles: Sequence[object]) -> tuple[Floats, str | None] | None:
    """With their unit. Titles like 900, "900 nm", "X900" and dates count if they are alike and in order."""
    parts = list(map(_parts, titles))
    found = [each for each in parts if each]
    if len(found) < max(len(titles) / 2, 2):
        return None
    if len(found) < len(titles) or len({(before, after) for before, _, after in found}) > 1:
        odd = next(title for title, own in zip(titles, parts, strict=True) if _differs(own, found))
        _warn(f"The column {odd!r} is not titled like the others. Is it part of the curve?")
        return None
    before, unit = found[0][0], found[0][2]
    t = np.array([number for _, number, _ in found])
    if abs(np.sign(np.diff(t)).sum()) < len(t) - 1:
        _warn("The columns' titles are not in order.")
        return None
    return -t if before and (t < 0).all() else t, unit or None  # in "nm-900", the dash is no sign


def is_same_title(first: object, second: object) -> bool:
    """900, 900.0 and "900 nm" are the same."""
    one, other = _parts(first), _parts(second)
    return math.isclose(one[1], other[1], rel_tol=1e-9) if one and other else first == second


def _differs(own: tuple[str, float, str] | None, found: list[tuple[str, float, str]]) -> bool:
    return own is None or own[::2] != found[len(found) // 2][::2]


def _parts(title: object) -> tuple[str, float, str] | None:
    """The text before the number, the number, and the unit."""
    text = str(title).strip()
    if isinstance(title, date) or _ISO_DATE.fullmatch(text):
        return "", float(np.datetime64(text[:19], "s").astype(np.int64)) / 86_400, DAYS
    if match := _NUMBER_IN_TEXT.fullmatch(text):
        return match[1], float(match[2].replace(",", ".")), match[3].strip(" _()[]")
    return None


def _warn(cause: str) -> None:
    warnings.warn(f"{cause} The points are taken as 0, 1, 2, ... Pass t to set them.", stacklevel=2)
