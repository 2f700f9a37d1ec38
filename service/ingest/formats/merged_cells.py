"""Gives a merged cell's value to all the cells that it covers, as a person reads it."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import IO, Any, NamedTuple
from xml.etree.ElementTree import iterparse

import numpy as np

from service.ingest.cells import is_monotonic

# A heading names no single column. Such is a cell above the points, or across this share of the columns.
HEADING_SHARE = 1 / 3
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class Merge(NamedTuple):
    """The rows and columns of a merged cell, counted from 0."""

    rows: range
    columns: range


def filled(rows: Iterable[list[Any]], merges: list[Merge], first_column: int) -> Iterator[list[Any]]:
    """Yield a sheet's rows, which begin at `first_column`, with the merged cells filled in."""
    by_first_row = defaultdict(list)
    for merge in merges:
        by_first_row[merge.rows.start].append(merge)
    held: dict[int, tuple[Any, range]] = {}  # by column, a merged cell's value and its rows
    for index, (values, below) in enumerate(pairwise(chain(rows, [[]]))):
        beginning = by_first_row.get(index, [])
        widest = max((len(each.columns) for each in beginning), default=1)
        has_heading = widest > 1 and (widest > HEADING_SHARE * len(values) or _are_points(below))
        for merge in beginning:
            start = merge.columns.start - first_column
            if 0 <= start < len(values):
                stop = start + 1 if has_heading else min(start + len(merge.columns), len(values))
                held |= dict.fromkeys(range(start, stop), (values[start], merge.rows))
        # A row with nothing of its own only makes the one above it taller.
        if held and any(value != "" for value in values):
            for column, (value, covered) in held.items():
                if index in covered:
                    values[column] = value
        yield values


def _are_points(values: list[Any]) -> bool:
    """Return whether the row ends in numbers that are in order, and do not just count the scans."""
    matches = (re.search(r"\d+(\.\d+)?", str(each)[:50]) for each in values[len(values) // 2 :])
    numbers = np.array([float(match[0]) for match in matches if match])
    counts = (np.diff(numbers) == 1).all() and (numbers < len(values)).all()
    return len(numbers) > len(values) / 4 and is_monotonic(numbers) and not counts


def ods_merges(content: IO[bytes]) -> dict[str, list[Merge]]:
    """Return the merged cells of each sheet of an OpenDocument file, which calamine does not give."""
    found: dict[str, list[Merge]] = {}
    merges: list[Merge] = []
    row = column = 0
    for _, element in iterparse(content):
        tag = element.tag.removeprefix(_TABLE)
        if tag in ("table-cell", "covered-table-cell"):
            height = int(element.get(f"{_TABLE}number-rows-spanned", 1))
            width = int(element.get(f"{_TABLE}number-columns-spanned", 1))
            if height * width > 1:
                merges.append(Merge(range(row, row + height), range(column, column + width)))
            column += int(element.get(f"{_TABLE}number-columns-repeated", 1))
        elif tag == "table-row":
            row += int(element.get(f"{_TABLE}number-rows-repeated", 1))
            column = 0
            element.clear()
        elif tag == "table":
            found[element.get(f"{_TABLE}name", "")] = merges
            merges = []
            row = 0
    return found
