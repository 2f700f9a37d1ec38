"""Finds repeated scans of one sample. Split across folds, they would flatter every error."""

import re
from collections.abc import Sequence
from dataclasses import replace

from flirti_engine.dataset.dataset import MIN_GROUPS
from flirti_engine.errors import quote
from service.ingest.cells import is_number
from service.ingest.tables.column import Column
from service.ingest.tables.header import is_value

_SCAN_NUMBER = re.compile(
    r"(?<=.)([ _.-]+(rep|scan|r)?[ _.-]?(\d{1,3}|[a-f])|(?<=\d)((rep|r)\d{1,2}|[a-f])| ?\(\d\d?\))$",
    re.IGNORECASE,
)


def stem(name: str) -> str:
    """`S01_2` and `S01b` are scans of `S01`."""
    return _SCAN_NUMBER.sub("", name[:200])


def find_groups(ids: Sequence[Column], spare: Sequence[Column], y: Column) -> tuple[Column | None, list[str]]:
    """With a warning. An id that repeats is enough. Other names must also explain why responses repeat."""
    stems = [
        replace(each, cells=list(map(stem, each.cells)))
        for each in ids[:1]
        if not any(map(is_number, each.cells[:20]))
    ]
    likely = [each for each in spare if _explains(each, y) or _are_names(each, y)]
    likely += [each for each in stems if _explains(each, y)]
    for column in (*ids, *likely):
        names = [name or f"row {row}" for row, name in enumerate(column.cells, 1)]
        if (count := len(set(names))) == len(names):
            continue
        found = f"{len(names)} curves are replicates of {count} samples, by {quote(column.title or 'id')}."
        if count < MIN_GROUPS:
            return None, [
                f"{found} Those are too few to group by, so errors on held-out curves may look too small."
            ]
        kept = "Each sample is one group, so that it stays in one fold. To undo that, set group to none."
        return replace(column, cells=names), [f"{found} {kept}"]
    return None, []


def _explains(names: Column, y: Column) -> bool:
    count, responses = len(set(names.cells)), len(set(y.cells))
    is_constant = len(set(zip(names.cells, y.cells, strict=True))) == count
    is_name = all(text.isdigit() or (text and not is_number(text)) for text in names.cells[:50])
    return (
        is_name
        and is_constant
        and responses > MIN_GROUPS
        and count / 2 < responses
        and count <= 0.75 * len(y.cells)
    )


def _are_names(names: Column, y: Column) -> bool:
    """Of a few scans each, which share their response."""
    count = len(set(names.cells))
    is_constant = len(set(zip(names.cells, y.cells, strict=True))) == count
    return (
        is_constant
        and count >= len(y.cells) / 3
        and all(text and not is_value(text) for text in names.cells[:50])
    )
