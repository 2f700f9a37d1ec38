"""Finds repeated scans of one sample. Split across folds, they would make every error look too small."""

import re
from collections.abc import Sequence
from dataclasses import replace

from flirti_engine.dataset.dataset import MIN_GROUPS
from flirti_engine.errors import quote
from service.ingest.cells import is_number
from service.ingest.tables.column import Column
from service.ingest.tables.header import is_number_or_time

_SCAN_NUMBER = re.compile(
    r"(?<=.)([ _.-]+(rep|scan|r)?[ _.-]?(\d{1,3}|[a-f])|(?<=\d)((rep|r)\d{1,2}|[a-f])| ?\(\d\d?\))$",
    re.IGNORECASE,
)


def stem(name: str) -> str:
    """Return the sample's name without the number of its scan, so that `S01_2` and `S01b` both give `S01`."""
    return _SCAN_NUMBER.sub("", name[:200])


def find_groups(
    ids: Sequence[Column], key_candidates: Sequence[Column], y: Column
) -> tuple[Column | None, list[str]]:
    """Return the column that names each curve's sample, if there are replicates, and warnings that say so.

    An id that repeats is evidence enough. Any other column must also explain why the responses repeat.
    """
    likely = [each for each in key_candidates if _explains_responses(each, y) or _names_samples(each, y)]
    if ids and not any(map(is_number, ids[0].cells[:20])):
        stems = replace(ids[0], cells=list(map(stem, ids[0].cells)))
        if _explains_responses(stems, y):
            likely.append(stems)
    for column in (*ids, *likely):
        names = [name or f"row {row}" for row, name in enumerate(column.cells, 1)]
        count = len(set(names))
        if count == len(names):
            continue
        found = f"{len(names)} curves are replicates of {count} samples, by {quote(column.title or 'id')}."
        if count < MIN_GROUPS:
            return None, [
                f"{found} Those are too few to group by, so errors on held-out curves may look too small."
            ]
        kept = "Each sample is one group, so that it stays in one fold. To undo that, set group to none."
        return replace(column, cells=names), [f"{found} {kept}"]
    return None, []


def _explains_responses(names: Column, y: Column) -> bool:
    """Return whether the names repeat, and the responses repeat with them but hardly otherwise."""
    name_count = len(set(names.cells))
    response_count = len(set(y.cells))
    return (
        all(text.isdigit() or (text and not is_number(text)) for text in names.cells[:50])
        and _has_one_response_each(names, y)
        and response_count > max(MIN_GROUPS, name_count / 2)
        and name_count <= 0.75 * len(y.cells)
    )


def _names_samples(names: Column, y: Column) -> bool:
    """Return whether the cells are words that each name up to three scans, on average, of one response."""
    return (
        _has_one_response_each(names, y)
        and len(set(names.cells)) >= len(y.cells) / 3
        and all(text and not is_number_or_time(text) for text in names.cells[:50])
    )


def _has_one_response_each(names: Column, y: Column) -> bool:
    return len(set(zip(names.cells, y.cells, strict=True))) == len(set(names.cells))
