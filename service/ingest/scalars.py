"""What a column of responses means."""

import re
from collections import Counter

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.dataset.dataset import DAYS
from flirti_engine.dataset.responses import MAX_CLASSES
from flirti_engine.errors import InputError, quote
from service.ingest.cells import is_number
from service.ingest.tables import moments
from service.ingest.tables.column import Column


def read_response(
    column: Column, dates: str | None, may_have_lone_labels: bool = False
) -> tuple[ArrayLike, list[str]]:
    """With warnings."""
    labels = list(dict.fromkeys(column.cells))
    if len(labels) > 2 and (times := _as_times(column, labels, dates)):
        what = (
            "dates, which were turned into " + DAYS
            if times.unit == DAYS
            else "times, which were turned into numbers"
        )
        values = dict(zip(labels, times.t.tolist(), strict=True))
        advice = " Across years, give the day of the year." * bool(
            times.unit == DAYS and np.ptp(times.t) > 366
        )
        return [values[text] for text in column.cells], [f"{quote(column.title)} holds {what}.{advice}"]
    if column.is_category and len(labels) > 2 and all(map(is_number, labels)):
        doubt = f"holds {len(labels)} classes, taken as amounts unless the family is multinomial."
        return column.values(), [f"{quote(column.title)} {doubt}"]
    found = column.scalars()
    if isinstance(found[0], str) and len(labels) > 2 and not may_have_lone_labels:
        # One stray word among two classes, or a column of names, must not pass for more classes.
        counts = Counter(column.cells)
        for label in [*labels[MAX_CLASSES:], *(each for each in labels if counts[each] == 1)]:
            cause = (
                "the only one of its class" if counts[label] == 1 else f"one label more than {MAX_CLASSES}"
            )
            raise InputError(
                f"{column.place(column.cells.index(label))}: {quote(label)} is {cause}. "
                "See the options response and missing"
            )
    is_dated = len(labels) > 4 and all(
        re.fullmatch(r"\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", text) for text in labels
    )
    doubt = f"{quote(column.title)} may hold dates, but was read as numbers. Write dates in full."
    return np.array(found, object), [doubt] * is_dated


def _as_times(column: Column, labels: list[str], dates: str | None) -> moments.Moments | None:
    if all(re.fullmatch(r"\d{8}(\.0)?", text, re.ASCII) for text in labels):
        return moments.from_digits(np.array(labels, float))
    if (
        is_number(labels[0])
        or not (parts := moments.parts_of(labels[0]))
        or moments.unit_of(parts) == moments.MONTHS
    ):
        return None
    return moments.read_moments(labels, dates, lambda index: column.place(column.cells.index(labels[index])))
