"""Finds the form in which two tables' names match, as `S01_2.asd` does `s1`."""

import re
from collections.abc import Callable

from service.ingest.cells import folded
from service.ingest.replicates import EXTENSION, stem
from service.ingest.tables.column import Column

# Puts a name into the form in which it is compared.
Normaliser = Callable[[str], str]


def best_normaliser(curve_key: Column, response_names: set[str]) -> tuple[Normaliser, int]:
    """Return the normaliser under which most of the curves' names are the responses', and how many are."""
    curve_names = set(curve_key.cells) - {""}
    best: Normaliser = exact
    most_shared = len(curve_names & response_names)
    if curve_names <= response_names:
        return best, most_shared
    known = set(map(loose, response_names))
    if len(known) < len(response_names):  # different responses would get the same name
        return best, most_shared
    spellings = len(set(map(folded, curve_names)))
    normalisers: list[Normaliser] = [loose]
    # If all responses have their curves, the remaining curves are other samples. A part of a date is no name.
    if most_shared < len(response_names) and not curve_key.holds_dates():
        normalisers += [_sample_of_replicate, _without_shared_words(curve_names)]
    most_joined = most_shared
    for normalise in normalisers:
        names = list(map(normalise, curve_names))
        keeps_samples_apart = normalise is _sample_of_replicate or len(set(names)) == spellings
        shared = len(known.intersection(names))
        joined = sum(name in known for name in names)
        is_better = shared >= most_shared and joined > most_joined
        if keeps_samples_apart and is_better and shared > max(min(len(set(names)), len(known)) / 2, 2):
            best, most_shared, most_joined = normalise, shared, joined
    return best, most_shared


def exact(name: str) -> str:
    return name


def loose(name: str) -> str:
    """Remove from a name what spreadsheets and file systems change."""
    name = re.split(r"[/\\](?=[^/\\]*\.[a-z]+$)", folded(name))[-1]  # the folders of a path
    name = EXTENSION.sub("", name)
    name = re.sub(r"^x?(\d+)(\.0+)?$", r"\1", name)  # 12 is X12 in R, and 12.0 in pandas
    name = re.sub(r"[\s_.-]+", " ", name).strip()
    return re.sub(r"(?<!\d)0+(?=\d)", "", name)  # leading zeros


def _without_shared_words(names: set[str]) -> Normaliser:
    """Return a normaliser that drops the words in all `names`, such as an instrument adds to each file's."""
    shared = set.intersection(*(set(loose(name).split()) for name in names))
    return lambda name: " ".join(word for word in loose(name).split() if word not in shared)


def _sample_of_replicate(name: str) -> str:
    return loose(stem(name))
