"""Reads a column of responses as numbers, booleans, labels or dates."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.dataset.dataset import DAYS
from flirti_engine.dataset.responses import MAX_CLASSES
from flirti_engine.errors import InputError, quote
from service.ingest.cells import is_number
from service.ingest.tables import datetimes
from service.ingest.tables.column import Column

LONGEST_CODE = 2  # characters


def read_response(
    column: Column, dates: str | None, may_have_lone_labels: bool = False
) -> tuple[ArrayLike, list[str]]:
    """Return the responses, and any warnings. `dates` is the option of that name."""
    title = quote(column.title)
    labels = list(dict.fromkeys(column.cells))
    times = _as_times(column, labels, dates) if len(labels) > 2 else None
    if times:
        values = dict(zip(labels, times.t.tolist(), strict=True))
        return [values[text] for text in column.cells], [_times_warning(title, times)]
    if column.is_category and len(labels) > 2 and all(map(is_number, labels)):
        warning = f"{title} holds {len(labels)} classes, taken as amounts unless the family is multinomial."
        return column.values(), [warning]
    found = column.scalars()
    if isinstance(found[0], str) and len(labels) > 2 and not may_have_lone_labels:
        _check_classes(column, labels)
    warnings = []
    if len(labels) > 4 and all(map(datetimes.DATE_IN_DIGITS.fullmatch, labels)):
        warnings.append(f"{title} may hold dates, but was read as numbers. Write dates in full.")
    return np.array(found, object), warnings


def unified_labels(column: Column, known: Sequence[str] = ()) -> tuple[Column, list[str]]:
    """Return the column with one spelling for each label, and a warning if it had several.

    `known` are the labels of a fitted model, whose spelling wins.
    """
    labels = set(column.cells)
    if (not known and any(map(is_number, labels))) or {text.lower() for text in labels} <= {"true", "false"}:
        return column, []
    unified = column.in_one_spelling(known)
    changes = {old: new for old, new in zip(column.cells, unified.cells, strict=True) if old != new}
    if not changes:
        return column, []
    title = quote(column.title)
    old, new = map(quote, next(iter(changes.items())))
    # In short codes, such as the genotypes AA, Aa and aa, the letter case may be all the meaning.
    are_codes = all(len(text) <= LONGEST_CODE for text in labels) or len(set(unified.cells)) == 1
    if are_codes and not known:
        return column, [f"In {title}, {old} and {new} were kept apart. If they are one, spell them alike."]
    more = f", and {len(changes) - 1} more spellings likewise" if len(changes) > 1 else ""
    return unified, [f"In {title}, {old} was read as {new}{more}. If they differ, rename one of them."]


def _times_warning(title: str, times: datetimes.Times) -> str:
    if times.unit != DAYS:
        return f"{title} holds times, which were turned into numbers."
    advice = " Across years, give the day of the year." if np.ptp(times.t) > 366 else ""
    return f"{title} holds dates, which were turned into {DAYS}.{advice}"


def _check_classes(column: Column, labels: list[str]) -> None:
    """Refuse a stray word among two classes, or a column of names. Either would pass for more classes."""
    counts = Counter(column.cells)
    refused = labels[MAX_CLASSES:] or [label for label in labels if counts[label] == 1]
    if refused:
        label = refused[0]
        if len(set(map(_unit_of, labels))) == 1 and _unit_of(label):
            raise InputError(
                f"{column.place(column.cells.index(label))}: {quote(label)} is not a number. Move the unit "
                f"{quote(_unit_of(label))} from the cells to the title"
            )
        cause = "the only one of its class" if counts[label] == 1 else f"one label more than {MAX_CLASSES}"
        raise InputError(
            f"{column.place(column.cells.index(label))}: {quote(label)} is {cause}. "
            "See the options response and missing"
        )


def _unit_of(text: str) -> str:
    """Return what follows the number in a cell such as `87.5 %`, or else nothing."""
    match = re.fullmatch(r"[-+]?[\d.,]*\d\s*(\D+)", text)
    return match[1] if match else ""


def _as_times(column: Column, labels: list[str], dates: str | None) -> datetimes.Times | None:
    if all(re.fullmatch(r"\d{8}(\.0)?", text, re.ASCII) for text in labels):
        return datetimes.from_digits(np.array(labels, float))
    if datetimes.time_unit(labels[0]) in (None, datetimes.MONTHS):  # the names of months are classes
        return None
    return datetimes.read_times(labels, dates, lambda index: column.place(column.cells.index(labels[index])))
