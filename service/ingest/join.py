"""Joins a table of responses and other scalars to the curves.

No option need name the key. Every column of the curves' table is tried against every column of the
responses', and the pair whose values match best joins them. Without such a pair, the order of the rows does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

from flirti_engine.errors import InputError, quote
from service.ingest.cells import all_differ
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.responses import Responses
from service.ingest.spellings import best_normaliser, exact, loose
from service.ingest.tables.column import Column
from service.ingest.tables.titles import (
    first_few,
    plain_title,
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
        """Return whether the other may be chance, as when ages are also ids, and this has as good a claim."""
        if not other.may_be_chance or self.rank.named_columns < other.rank.named_columns:
            return False
        shares_more = self.rank.shared_names > other.rank.shared_names
        if self.rank.has_no_row_numbers < other.rank.has_no_row_numbers:
            return shares_more and self.response_key is other.response_key
        # A column that counts the responses has every small number, so it can outdo true ids with gaps.
        replaces_a_count = self.curve_key is other.curve_key and other.response_key.is_counter()
        return shares_more or replaces_a_count or self._joins_as_many_as(other)

    def displaces(self, other: "_Match") -> bool:
        """Return whether the other may be chance, and this makes plainly better use of one of its keys."""
        has_same_key = self.response_key is other.response_key or (
            self.curve_key is other.curve_key and self.rank.titles_agree
        )
        shares_more = self.rank.shared_names > other.rank.shared_names
        is_better = self.rank.has_no_row_numbers and shares_more and self._joins_as_many_as(other)
        return has_same_key and is_better and self.casts_doubt_on(other)

    def _joins_as_many_as(self, other: "_Match") -> bool:
        has_as_many_names = self.rank.shared_names >= other.rank.shared_names
        return has_as_many_names and self.rows.count(None) <= other.rows.count(None)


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
        if reading.ids is None or reading.ids.is_row_numbers():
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


def find_join(reading: Reading, responses: Responses, request: ReadingRequest) -> Join:
    """Return how the table belongs to the curves, or refuse it if that is not clear."""
    match = _best_match(reading, responses, request)
    if match is None or match.curve_key.is_counter():
        _check_join_by_order(reading, responses, match)
    if match is None:
        names = filter(Column.holds_names, _keys_but_row_numbers(reading) + _keys_but_row_numbers(responses))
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
    varying = [each for each in response_keys if each is responses.ids or each.could_be_key()]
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
    normalise, shared = best_normaliser(curve_key, response_names)
    titles_agree = has_same_title or are_ids
    may_be_chance = not titles_agree and all(_is_small_number(normalise(name)) for name in curve_names)

    if are_ids:
        too_few = 0.0
    elif not (titles_agree or named_columns) and all(map(_is_small_number, curve_names)):
        # Small whole numbers meet by chance, so without a title in their favour they must match both ways.
        too_few = max(len(curve_names), len(response_names)) / 2
    else:
        too_few = min(len(curve_names), len(response_names)) / 2
    if shared <= too_few or (shared < 2 and len(curve_key.cells) > 1 and not are_ids):
        return None

    first_rows: dict[str, int] = {}
    fault = None
    for row, name in enumerate(response_key.cells):
        first = first_rows.setdefault(name if normalise is exact else loose(name), row)
        if name and not fault and any(each.cells[first] != each.cells[row] for each in values):
            place = response_key.place(row)
            fault = (
                f"{place} repeats the id {quote(name)}, with other values. "
                "Keep one row for each, or set id to another column"
            )
    is_meant_as_key = are_ids or named_columns or len(response_names) > len(response_key.cells) / 2
    if fault and not is_meant_as_key:
        return None

    rank = _Rank(
        named_columns=named_columns,
        is_more_than_order=not (curve_key.is_counter() and response_key.is_counter()),
        has_no_row_numbers=not (curve_key.is_row_numbers() or response_key.is_row_numbers()),
        titles_agree=titles_agree,
        shared_names=shared,
    )
    rows = [first_rows.get(normalise(name)) if name else None for name in curve_key.cells]
    return _Match(curve_key, response_key, rows, rank, fault, may_be_chance)


def _is_small_number(name: str) -> bool:
    return name.isdigit() and len(name) < 4


def _composite_key(curve_keys: list[Column], response_keys: list[Column]) -> list[tuple[Column, Column]]:
    """Return at most one more pair of keys, made of all the columns whose titles both tables have.

    It serves keys such as plot and year, of which neither alone tells the rows apart.
    """
    by_title = {plain_title(each.title): each for each in curve_keys if each.title}
    response_parts = [each for each in response_keys if plain_title(each.title) in by_title]
    if len(response_parts) < 2 or any(all_differ(each.cells) for each in response_parts):
        return []
    curve_parts = [by_title[plain_title(each.title)] for each in response_parts]
    title = " and ".join(each.title for each in response_parts)

    def combined(parts: list[Column]) -> Column:
        rows = zip(*(each.cells for each in parts), strict=True)
        return replace(parts[0], title=title, cells=list(map(" ".join, rows)))

    return [(combined(curve_parts), combined(response_parts))]


def _joined_cells(match: _Match, values: list[Column]) -> list[list[str] | None]:
    return [None if row is None else [each.cells[row] for each in values] for row in match.rows]


def _check_join_by_order(reading: Reading, responses: Responses, match: _Match | None) -> None:
    """Refuse to join by the order of the rows, or by a count of them, if the files speak against it."""
    curve_keys = _keys_but_row_numbers(reading)
    response_keys = _keys_but_row_numbers(responses)
    if match is None:
        _check_shared_titles(curve_keys, response_keys)

    curve_names = next(filter(Column.holds_names, curve_keys), None)
    response_names = next(filter(Column.holds_names, response_keys), None)
    curve_ids = curve_names or reading.ids
    response_ids = response_names or responses.ids
    passes_over_ids = match is None or (
        curve_names and response_names and not plain_title(match.curve_key.title)
    )
    if curve_ids and response_ids and passes_over_ids:
        one, two = (quote(ids.cells[0] if ids.cells else "") for ids in (curve_ids, response_ids))
        raise InputError(
            f"No id is in both files: the curves begin with {one}, the responses with {two}. "
            "The responses need a row for each sample. See also the option id"
        )
    if match is not None:
        return

    if any(ids and not ids.is_row_numbers() for ids in (reading.ids, responses.ids)):
        raise InputError(
            "Only one of the two files has ids. Give both a column of ids, and name it in the option id"
        )
    if responses.count != len(reading.x):
        raise InputError(
            f"There are {len(reading.x)} curves but {responses.count} responses, and no ids to join them by"
        )


def _keys_but_row_numbers(table: Reading | Responses) -> list[Column]:
    return [each for each in (table.ids, *table.key_candidates) if each and not each.is_row_numbers()]


def _check_shared_titles(curve_keys: list[Column], response_keys: list[Column]) -> None:
    """Refuse a column that both files have and that looks like a key, though it did not join them."""
    by_title = {plain_title(each.title): each for each in curve_keys}
    for key in response_keys:
        twin = by_title.get(plain_title(key.title))
        if twin is None or twin.cells == key.cells:
            continue
        if set(twin.cells) & set(key.cells) or key.holds_names() or twin.holds_names():
            raise InputError(
                f"Both files have {quote(key.title)}, but it joins no curve to one row. See the option id"
            )
