"""Joins a table of responses and other scalars to the curves.

No option need name the key. Every column of the curves' table is tried against every column of the
responses', and the pair whose values match best joins them. Without such a pair, the order of the rows does.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import NamedTuple

from flirti_engine.errors import InputError, quote
from service.ingest.cells import folded, is_number
from service.ingest.formats.contents import Sheet
from service.ingest.layouts.reading import Reading, ReadingRequest, find_key_candidates
from service.ingest.replicates import EXTENSION, holds_dates, stem
from service.ingest.tables.column import Column
from service.ingest.tables.header import is_number_or_time
from service.ingest.tables.table import Table
from service.ingest.tables.titles import (
    ID_TITLES,
    find_title,
    first_few,
    other_titles,
    plain_title,
    usual_title,
)

# Puts a name into the form in which it is compared.
Normaliser = Callable[[str], str]


@dataclass(frozen=True)
class Responses:
    """A table of responses, before it is joined. Its fields mean what those of a `Reading` do."""

    sheet: Sheet
    is_second_file: bool
    count: int
    ids: Column | None
    columns: dict[str, Column]
    key_candidates: list[Column]
    unused_titles: list[str]

    @property
    def origin(self) -> str:
        """Where the table is, for a message."""
        name = quote(self.sheet.name)
        if not self.is_second_file:
            return name
        return f"{name} in the file of responses" if self.sheet.name else "the file of responses"

    def as_evidence(self, request: ReadingRequest) -> ReadingRequest:
        """Return `request` with this table's ids and number of rows, which help in reading the curves."""
        # If no requested column was found, a single other column is the response, and so no key.
        has_keys = self.columns or len(self.key_candidates) > 1
        keys = [self.ids, *self.key_candidates] if has_keys else [self.ids]
        known_ids: set[str] = set()
        for key in keys:
            if key and _could_be_key(key) and not is_row_numbers(key):
                known_ids.update(key.cells)
        has_named_id = (
            request.options.id is not None
            and self.ids is not None
            and self.ids.title.casefold() == request.options.id.casefold()
        )
        return replace(
            request,
            known_ids=frozenset(known_ids - {""}),
            response_count=self.count,
            id_is_elsewhere=has_named_id,
        )


class _Rank(NamedTuple):
    """How good a match is. Ranks compare as tuples, so an earlier field outweighs all later ones."""

    named_columns: int  # how many of the two the option id names
    is_more_than_order: bool  # they do not both just count the rows
    has_no_row_numbers: bool  # neither is an untitled count of the rows
    titles_agree: bool  # they have the same title, or are both their table's ids
    shared_names: int

    def rivals(self, best: "_Rank") -> bool:
        """Return whether this is as good as `best`, whatever the titles."""
        return self[:3] == best[:3] and self.shared_names >= best.shared_names


@dataclass(frozen=True)
class _Match:
    """One way to join the tables, by a column of each."""

    curve_key: Column
    response_key: Column
    rows: list[int | None]  # each curve's row among the responses
    rank: _Rank
    fault: str | None  # the message that refuses this join, if it is ambiguous
    may_be_chance: bool  # the names are small whole numbers, and no title speaks for them

    def casts_doubt_on(self, other: "_Match") -> bool:
        """Return whether the other may be chance, as when ages are also ids, and this has a better claim."""
        is_eligible = self.rank.has_no_row_numbers and self.rank.named_columns >= other.rank.named_columns
        # A column that counts the responses has every small number, so it shares more names than true ids.
        replaces_a_count = self.curve_key is other.curve_key and other.response_key.is_counter()
        shares_more = self.rank.shared_names > other.rank.shared_names
        return other.may_be_chance and is_eligible and (shares_more or replaces_a_count)

    def displaces(self, other: "_Match") -> bool:
        """Return whether this also makes better use of the other's key, for at least as many curves."""
        if self is other or self.response_key is not other.response_key:
            return False
        return self.casts_doubt_on(other) and self.rows.count(None) <= other.rows.count(None)


@dataclass(frozen=True)
class Join:
    """How a table's rows belong to the curves. Without keys, they do so by their order."""

    table: Responses
    rows: list[int | None]  # each curve's row in the table
    curve_key: Column | None = None
    response_key: Column | None = None
    warnings: Sequence[str] = ()

    def column(self, name: str) -> Column:
        """Return a requested column with a cell for each curve, which is empty if the curve has no row."""
        column = self.table.columns[name]
        empty_row = self.table.count
        rows = [empty_row if row is None else row for row in self.rows]

        def place(row: int) -> str:
            return column.place(row) if row < empty_row else f"A curve's {quote(column.title)}"

        return replace(column, cells=[*column.cells, ""], place=place).take(rows)

    def add(self, names: list[str], reading: Reading) -> Column | None:
        """Add these requested columns to `reading`. Return each curve's key as the table spells it."""
        reading.columns.update({name: self.column(name) for name in names})
        titles = [reading.columns[name].title for name in names]
        unused = reading.unused_titles + self.table.unused_titles
        reading.unused_titles = [title for title in unused if title not in self.response_key_titles()]
        reading.warnings += self.warnings
        source = f"The values of {first_few(titles)} come from {self.table.origin}, and are joined"
        if self.curve_key is None or self.response_key is None:
            reading.assumed.append(f"{source} by their order.")
            return None
        reading.assumed.append(
            f"{source} by matching {quote(self.curve_key.title)} with {quote(self.response_key.title)}."
        )
        if reading.ids is None or is_row_numbers(reading.ids):
            reading.ids = self.curve_key
        keys = [
            name if row is None else self.response_key.cells[row]
            for name, row in zip(self.curve_key.cells, self.rows, strict=True)
        ]
        return replace(self.curve_key, cells=keys)

    def is_coarser_than(self, other: "Join") -> bool:
        """Return whether the table has fewer rows, and none for a curve that the other lacks."""
        pairs = zip(self.rows, other.rows, strict=True)
        adds_curves = any(own is not None and theirs is None for own, theirs in pairs)
        return len(set(self.rows)) < len(set(other.rows)) and not adds_curves

    def curve_key_titles(self) -> list[str]:
        return _titles_of(self.curve_key)

    def response_key_titles(self) -> list[str]:
        return _titles_of(self.response_key)


def _titles_of(key: Column | None) -> list[str]:
    """Return the key's title, and those of its parts if it is composite."""
    return [key.title, *key.title.split(" and ")] if key else []


def read_responses(table: Table, request: ReadingRequest, is_second_file: bool) -> Responses:
    """Read a table that has a row for each sample, and perhaps no header."""
    titles = table.titles
    rows = []
    looks_like_data = is_number(titles[-1]) or all(map(is_number_or_time, titles))
    lacks_header = looks_like_data and not request.positions(titles)
    if lacks_header and not table.head:  # all the responses stand in one row
        rows = [(table.first_row, [text]) for text in titles]
        titles = titles[:1]
    elif lacks_header:
        is_pandas_title = titles == ["0"] and not all(map(str.isdigit, table.head_column(0)))
        if not is_pandas_title:
            rows.append((table.first_row, titles))
    for row in table.body():
        rows.append(row)
        request.limits.check_table(len(rows), len(titles))
    if lacks_header:
        titles = [f"column {at + 1}" for at in range(len(titles))]

    wanted = request.positions(titles)
    id_at = find_title(titles, request.options.id) if request.options.id else None
    if id_at is None and lacks_header:
        id_at = 0 if len(titles) == 2 or table.titles[0] == "" else None
    elif id_at is None:
        id_at = usual_title(titles, ID_TITLES, wanted.values())

    def place(at: int, index: int) -> str:
        row_number, _ = rows[index]
        return "In the responses, " + table.place(row_number, at).replace("Row", "row", 1)

    def column(at: int) -> Column:
        title = titles[at]
        cells = [row[at].strip() for _, row in rows]
        return replace(table.column(at, cells, ()), title=title, place=partial(place, at))

    used = {id_at, *wanted.values()}
    return Responses(
        sheet=table.sheet,
        is_second_file=is_second_file,
        count=len(rows),
        ids=None if id_at is None else column(id_at),
        columns={name: column(at) for name, at in wanted.items()},
        key_candidates=[column(at) for at in find_key_candidates(titles, used, table.head_column)],
        unused_titles=other_titles(titles, used),
    )


def find_join(reading: Reading, responses: Responses, request: ReadingRequest) -> Join:
    """Return how the table belongs to the curves, or refuse it if that is not clear."""
    match = _best_match(reading, responses, request)
    if match is None or match.curve_key.is_counter():
        _check_join_by_order(reading, responses, match)
    if match is None:
        names = filter(holds_names, _keys_but_row_numbers(reading) + _keys_but_row_numbers(responses))
        warnings = [
            f"Only one file has {quote(each.title)}, so the two were joined by their order." for each in names
        ]
        return Join(responses, list(range(responses.count)), warnings=warnings[:1])
    unmatched = len(set(match.response_key.cells)) - len(set(match.rows) - {None})
    warnings = [f"Responses without a curve: {unmatched}. They were left out."] if unmatched else []
    return Join(responses, match.rows, match.curve_key, match.response_key, warnings)


def _best_match(reading: Reading, responses: Responses, request: ReadingRequest) -> _Match | None:
    """Return the best way to join the tables, or None if no columns match. A tie that matters is refused."""
    curve_keys = _possible_keys(reading, request)
    response_keys = _possible_keys(responses, request)
    varying = [each for each in response_keys if each is responses.ids or _could_be_key(each)]
    values = list(responses.columns.values())
    matches = []
    for curve_key, response_key in [
        *product(curve_keys, varying),
        *_composite_key(curve_keys, response_keys),
    ]:
        are_ids = curve_key is reading.ids and response_key is responses.ids
        match = _match(curve_key, response_key, are_ids, values, request.options.id)
        if match:
            matches.append(match)
    matches = [each for each in matches if not any(other.displaces(each) for other in matches)]
    if not matches:
        return None

    sound = [each for each in matches if not each.fault]
    best = max(sound or matches, key=lambda each: each.rank)
    highest = max(matches, key=lambda each: each.rank)
    # A faulty key gives way to a sound one, but not to a mere count of the rows.
    if highest.fault and (not sound or best.curve_key.is_counter()):
        raise InputError(highest.fault)
    for rival in sound:
        is_by_chance = rival.rank != best.rank and all(map(str.isdigit, rival.curve_key.cells))
        is_serious = (rival.rank.rivals(best.rank) and not is_by_chance) or rival.casts_doubt_on(best)
        if is_serious and _joined_cells(rival, values) != _joined_cells(best, values):
            one, two = best.curve_key, rival.curve_key
            if one is two:
                one, two = best.response_key, rival.response_key
            raise InputError(
                f"The files could be joined by {quote(one.title)} or by {quote(two.title)}, "
                "with different results. Set id to the right one"
            )
    return best


def _possible_keys(table: Reading | Responses, request: ReadingRequest) -> list[Column]:
    requested = [column for name, column in table.columns.items() if name != request.response]
    return [each for each in (table.ids, *table.key_candidates, *requested) if each]


def _match(
    curve_key: Column, response_key: Column, are_ids: bool, values: list[Column], id_option: str | None
) -> _Match | None:
    """Return the join by these two columns, or None if they share too few names.

    `are_ids` says that both are their table's ids. `values` are the columns that the join would bring.
    """
    curve_names = set(curve_key.cells) - {""}
    response_names = set(response_key.cells) - {""}
    titles = (curve_key.title.casefold(), response_key.title.casefold())
    named_columns = titles.count(id_option.casefold()) if id_option else 0
    has_same_title = bool(curve_key.title) and plain_title(curve_key.title) == plain_title(response_key.title)
    normalise, shared = _best_normaliser(curve_key, response_names)
    titles_agree = has_same_title or are_ids
    are_small = all(name.isdigit() and len(name) < 4 for name in curve_names)
    may_be_chance = are_small and not titles_agree

    if are_ids:
        too_few = 0.0
    elif may_be_chance and not named_columns:
        # Small whole numbers meet by chance, so without a title in their favour they must match both ways.
        too_few = max(len(curve_names), len(response_names)) / 2
    else:
        too_few = min(len(curve_names), len(response_names)) / 2
    if shared <= too_few or (shared < 2 and len(curve_key.cells) > 1 and not are_ids):
        return None

    first_rows: dict[str, int] = {}
    fault = None
    for row, name in enumerate(response_key.cells):
        first = first_rows.setdefault(name if normalise is _exact else _loose(name), row)
        if name and not fault and any(each.cells[first] != each.cells[row] for each in values):
            place = response_key.place(row)
            fault = f"{place} repeats the id {quote(name)}, with other values. Keep one row for each"
    is_meant_as_key = are_ids or named_columns or len(response_names) > len(response_key.cells) / 2
    if fault and not is_meant_as_key:
        return None

    rank = _Rank(
        named_columns=named_columns,
        is_more_than_order=not (curve_key.is_counter() and response_key.is_counter()),
        has_no_row_numbers=not (is_row_numbers(curve_key) or is_row_numbers(response_key)),
        titles_agree=titles_agree,
        shared_names=shared,
    )
    rows = [first_rows.get(normalise(name)) if name else None for name in curve_key.cells]
    return _Match(curve_key, response_key, rows, rank, fault, may_be_chance)


def _best_normaliser(curve_key: Column, response_names: set[str]) -> tuple[Normaliser, int]:
    """Return the normaliser under which most of the curves' names are the responses', and how many are."""
    curve_names = set(curve_key.cells) - {""}
    best: Normaliser = _exact
    most_shared = len(curve_names & response_names)
    if curve_names <= response_names:
        return best, most_shared
    loose = set(map(_loose, response_names))
    if len(loose) < len(response_names):  # different responses would get the same name
        return best, most_shared
    spellings = len(set(map(folded, curve_names)))
    normalisers: list[Normaliser] = [_loose]
    # If all responses have their curves, the remaining curves are other samples. A part of a date is no name.
    if most_shared < len(response_names) and not holds_dates(curve_key):
        normalisers += [_sample_of_replicate, _without_shared_words(curve_names)]
    most_joined = most_shared
    for normalise in normalisers:
        names = list(map(normalise, curve_names))
        keeps_samples_apart = normalise is _sample_of_replicate or len(set(names)) == spellings
        shared = len(loose.intersection(names))
        joined = sum(name in loose for name in names)
        is_better = shared >= most_shared and joined > most_joined
        if keeps_samples_apart and is_better and shared > max(min(len(set(names)), len(loose)) / 2, 2):
            best, most_shared, most_joined = normalise, shared, joined
    return best, most_shared


def _exact(name: str) -> str:
    return name


def _loose(name: str) -> str:
    """Remove from a name what spreadsheets and file systems change."""
    name = re.split(r"[/\\](?=[^/\\]*\.[a-z]+$)", folded(name))[-1]  # the folders of a path
    name = EXTENSION.sub("", name)
    name = re.sub(r"^x?(\d+)(\.0+)?$", r"\1", name)  # 12 is X12 in R, and 12.0 in pandas
    name = re.sub(r"[\s_.-]+", " ", name).strip()
    return re.sub(r"(?<!\d)0+(?=\d)", "", name)  # leading zeros


def _without_shared_words(names: set[str]) -> Normaliser:
    """Return a normaliser that drops the words in all `names`, such as an instrument adds to each file's."""
    shared = set.intersection(*(set(_loose(name).split()) for name in names))
    return lambda name: " ".join(word for word in _loose(name).split() if word not in shared)


def _sample_of_replicate(name: str) -> str:
    return _loose(stem(name))


def _composite_key(curve_keys: list[Column], response_keys: list[Column]) -> list[tuple[Column, Column]]:
    """Return at most one more pair of keys, made of all the columns whose titles both tables have.

    It serves keys such as plot and year, of which neither alone tells the rows apart.
    """
    by_title = {plain_title(each.title): each for each in curve_keys if each.title}
    response_parts = [each for each in response_keys if plain_title(each.title) in by_title]
    if len(response_parts) < 2 or any(len(set(each.cells)) == len(each.cells) for each in response_parts):
        return []
    curve_parts = [by_title[plain_title(each.title)] for each in response_parts]
    title = " and ".join(each.title for each in response_parts)

    def combined(parts: list[Column]) -> Column:
        rows = zip(*(each.cells for each in parts), strict=True)
        return replace(parts[0], title=title, cells=list(map(" ".join, rows)))

    return [(combined(curve_parts), combined(response_parts))]


def _joined_cells(match: _Match, values: list[Column]) -> list[list[str] | None]:
    return [None if row is None else [each.cells[row] for each in values] for row in match.rows]


def _could_be_key(column: Column) -> bool:
    return len(set(column.cells)) > 1 or len(column.cells) == 1


def is_row_numbers(column: Column) -> bool:
    """Return whether this is the untitled count of the rows that R and pandas write."""
    return not plain_title(column.title) and column.is_counter()


def _check_join_by_order(reading: Reading, responses: Responses, match: _Match | None) -> None:
    """Refuse to join by the order of the rows, or by a count of them, if the files speak against it."""
    curve_keys = _keys_but_row_numbers(reading)
    response_keys = _keys_but_row_numbers(responses)
    if match is None:
        _check_shared_titles(curve_keys, response_keys)

    curve_names = next(filter(holds_names, curve_keys), None)
    response_names = next(filter(holds_names, response_keys), None)
    curve_ids = curve_names or reading.ids
    response_ids = response_names or responses.ids
    passes_over_ids = match is None or (
        curve_names and response_names and not plain_title(match.curve_key.title)
    )
    if curve_ids and response_ids and passes_over_ids:
        one, two = (quote(ids.cells[0] if ids.cells else "") for ids in (curve_ids, response_ids))
        raise InputError(
            f"No id is in both files: the curves begin with {one}, the responses with {two}. "
            "See the option id"
        )
    if match is not None:
        return

    if any(ids and not is_row_numbers(ids) for ids in (reading.ids, responses.ids)):
        raise InputError(
            "Only one of the two files has ids. Give both a column of ids, and name it in the option id"
        )
    if responses.count != len(reading.x):
        raise InputError(
            f"There are {len(reading.x)} curves but {responses.count} responses, and no ids to join them by"
        )


def _keys_but_row_numbers(table: Reading | Responses) -> list[Column]:
    return [each for each in (table.ids, *table.key_candidates) if each and not is_row_numbers(each)]


def _check_shared_titles(curve_keys: list[Column], response_keys: list[Column]) -> None:
    """Refuse a column that both files have and that looks like a key, though it did not join them."""
    by_title = {plain_title(each.title): each for each in curve_keys}
    for key in response_keys:
        twin = by_title.get(plain_title(key.title))
        if twin is None or twin.cells == key.cells:
            continue
        if set(twin.cells) & set(key.cells) or holds_names(key) or holds_names(twin):
            raise InputError(
                f"Both files have {quote(key.title)}, but it joins no curve to one row. See the option id"
            )


def holds_names(column: Column) -> bool:
    """Return whether the cells all differ, and are neither numbers nor times."""
    return len(set(column.cells)) == len(column.cells) and not any(map(is_number_or_time, column.cells[:20]))
