"""Finds repeated scans of one sample by their names. Split across folds, they make errors look too small.

Scans that no column names are left to the engine, which knows them by their curves.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from flirti_engine.dataset.dataset import MIN_GROUPS
from flirti_engine.dataset.responses import MAX_CLASSES
from flirti_engine.errors import quote
from service.ingest.cells import all_differ, is_number
from service.ingest.tables.column import Column
from service.ingest.tables.titles import is_id_title

EXTENSION = re.compile(
    r"(\.(csv|txt|tsv|dat|asc|prn|dpt|xy|j?dx|jcm|spc|spa|sp|asd|sig|sed|xlsx?))+$", re.IGNORECASE
)
_SCAN_NUMBER = re.compile(
    r"(?<=.)([ _.-]+(rep|scan|r)?[ _.-]?(\d{1,6}|[a-f])|(?<=\d)((rep|r)\d{1,2}|[a-f])| ?\(\d\d?\))$",
    re.IGNORECASE,
)
_INDIVIDUAL = re.compile("subject|patient|participant|animal|station", re.IGNORECASE)
USUAL_SCANS = 3  # of one sample. Larger sets with one class may well be sites or batches.


def stem(name: str) -> str:
    """Return the sample's name without the number of its scan, so that `S01_2.asd` and `S01b` give `S01`."""
    return _SCAN_NUMBER.sub("", EXTENSION.sub("", name[:200]))


def find_groups(
    ids: Sequence[Column], others: Sequence[Column], y: Column
) -> tuple[Column | None, list[str]]:
    """Return the column that names each curve's sample, if there are replicates, and warnings that say so.

    An id that repeats is evidence enough. Any other column must also go with the responses.
    """
    others = [each for each in others if each.cells.count("") <= len(each.cells) / 2]  # such as remarks
    others.sort(key=lambda each: not is_id_title(each.title))
    scans = [*ids, *(each for each in others if not any(map(is_number, each.cells[:50])))]
    scans = [each for each in scans if all_differ(each.cells) and not each.holds_dates()]
    stems = [replace(each, cells=list(map(stem, each.cells))) for each in scans]
    warnings = []
    for column in (*ids, *others, *stems):
        is_id = any(column is each for each in ids)
        is_stem = any(column is each for each in stems)
        names = _names(column, y)
        has_ids = is_id or (is_id_title(column.title) and not is_stem)
        if has_ids and _restarts_in_each_class(names, y):
            warnings = [
                f"{quote(column.title)} begins again in each class, so equal numbers in two classes were "
                "taken for two samples. If they are one, set group to that column."
            ]
            pairs = zip(y.cells, names.cells, strict=True)
            names = replace(names, cells=[f"{label[:100]} {number}" for label, number in pairs])
        if all_differ(names.cells) or _codes_the_class(names, y):
            continue
        if is_id or _names_samples(names, y, is_stem):
            groups, warning = _groups(names, y)
            return groups, [warning, *warnings]
    return None, warnings


def _groups(names: Column, y: Column) -> tuple[Column | None, str]:
    curves, count, title = len(names.cells), len(set(names.cells)), quote(names.title or "id")
    if _has_one_response_each(names, y):
        found = f"{curves} curves are replicates of {count} samples, by {title}."
    else:
        found = f"{title} repeats, so {curves} curves were taken to come from {count} samples."
    if count < MIN_GROUPS:
        return (
            None,
            f"{found} Those are too few to group by, so errors on held-out curves may look too small.",
        )
    return (
        names,
        f"{found} Each sample is one group, so that it stays in one fold. To undo that, set group to none.",
    )


def _names(column: Column, y: Column) -> Column:
    """Return the column with a name in every cell, in one spelling unless the responses tell two apart."""
    names = replace(column, cells=[name or f"row {row}" for row, name in enumerate(column.cells, 1)])
    unified = names.in_one_spelling()
    return unified if _has_one_response_each(unified, y) else names


def _names_samples(names: Column, y: Column, is_stem: bool) -> bool:
    """Return whether a column that is not the ids names the samples."""
    curves, count = len(names.cells), len(set(names.cells))
    has_measurements = any(is_number(text) and not text.isdigit() for text in names.cells[:50])
    if has_measurements or names.holds_dates() or not _has_one_response_each(names, y):
        return False
    are_words = not any(map(is_number, names.cells[:50]))
    if is_stem:
        is_like_an_id = all(re.search(r"\d", text) for text in names.cells[:50])
    else:
        is_like_an_id = is_id_title(names.title)
    explains_responses = len(set(y.cells)) > max(MIN_GROUPS, count / 2) and count <= 0.75 * curves
    return (
        is_like_an_id
        or (are_words and curves <= USUAL_SCANS * count)
        or (explains_responses and not _are_labels(y))
    )


def _codes_the_class(names: Column, y: Column) -> bool:
    """Return whether the responses are classes, and the names are only other words or numbers for them."""
    count = len(set(y.cells))
    if len(set(names.cells)) != count or not _has_one_response_each(names, y):
        return False
    # Whole numbers may be measurements too. They are, if many samples with ids have a few scans each.
    has_large_sets = len(y.cells) >= count * count
    return _are_labels(y) or (_may_be_classes(y) and (has_large_sets or not is_id_title(names.title)))


def _restarts_in_each_class(names: Column, y: Column) -> bool:
    """Return whether each class numbers its own samples. A subject, though, can be in several classes."""
    if _INDIVIDUAL.search(names.title) or not _may_be_classes(y):
        return False
    if not all(text.isdecimal() and len(text) < 10 for text in names.cells):
        return False
    lowest: dict[str, int] = {}
    for label, number in zip(y.cells, map(int, names.cells), strict=True):
        lowest[label] = min(number, lowest.get(label, number))
    begin_at_one = sum(number <= 1 for number in lowest.values())  # a class may have lost its first sample
    return begin_at_one > max(1, len(lowest) / 2)


def _are_labels(y: Column) -> bool:
    return y.is_category or not any(map(is_number, y.cells))


def _may_be_classes(y: Column) -> bool:
    labels = set(y.cells)
    are_whole = all(re.fullmatch(r"-?\d+(\.0+)?", text) for text in labels)
    return len(labels) <= MAX_CLASSES and (are_whole or _are_labels(y))


def _has_one_response_each(names: Column, y: Column) -> bool:
    return len(set(zip(names.cells, y.cells, strict=True))) == len(set(names.cells))
