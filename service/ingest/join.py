"""A table of responses and other scalars, joined to the curves by the column whose values match."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

from flirti_engine.errors import InputError, quote
from service.ingest.cells import is_number
from service.ingest.layouts.reading import Reading, ReadingRequest, possible_keys
from service.ingest.replicates import stem
from service.ingest.tables.column import Column
from service.ingest.tables.header import is_value
from service.ingest.tables.table import Table
from service.ingest.tables.titles import ID_TITLES, find_title, plain_title, usual_title

_EXTENSION = re.compile(r"\.(csv|txt|tsv|dat|asc|prn|dpt|xy|j?dx|jcm|spc|spa|sp|asd|xlsx)$")


@dataclass(frozen=True)
class Responses:
    count: int
    ids: Column | None  # by its title
    columns: dict[str, Column]  # by the requested names
    spare: list[Column]
    others: list[str]

    def as_evidence(self, request: ReadingRequest) -> ReadingRequest:
        """For reading the curves."""
        keys = [
            each
            for each in (self.ids, *self.spare)
            if each and _could_be_key(each) and not _only_counts(each)
        ]
        is_named = (
            request.options.id is not None
            and self.ids is not None
            and self.ids.title.casefold() == request.options.id.casefold()
        )
        known = frozenset(
            text
            for each in keys
            if each is self.ids or self.columns or len(self.spare) > 1
            for text in each.cells
        )
        return replace(request, known_ids=known - {""}, response_count=self.count, id_is_elsewhere=is_named)


@dataclass(frozen=True)
class _Match:
    own: Column  # of the curves
    other: Column  # of the responses
    rows: list[int | None]  # for each curve
    rank: tuple[float, ...]
    fault: str | None


def read_responses(table: Table, request: ReadingRequest) -> Responses:
    titles, rows = table.titles, []
    if headless := is_number(titles[-1]) and not request.positions(titles):
        is_title = titles == ["0"] and not all(map(str.isdigit, table.sample(0)))  # as pandas writes one
        rows += [(table.first_row, titles)] * (not is_title)
    if headless and not table.head:  # all in one row
        rows, titles = [(table.first_row, [text]) for text in titles], titles[:1]
    for row in table.body():
        rows.append(row)
        request.limits.check_table(len(rows), len(titles))
    wanted = request.positions(titles)
    id_at = find_title(titles, request.options.id) if request.options.id else None
    if id_at is None:
        id_at = 0 if headless and len(titles) == 2 else usual_title(titles, ID_TITLES, wanted.values())

    def place(at: int, row: int) -> str:
        return f"In the responses, r{table.place(rows[row][0], at)[1:]}"

    def column(at: int) -> Column:
        title, cells = f"column {at + 1}" if headless else titles[at], [row[at].strip() for _, row in rows]
        return Column(title, cells, partial(place, at), table.numbers, title in table.sheet.categories)

    used = {id_at, *wanted.values()}
    return Responses(
        count=len(rows),
        ids=None if id_at is None else column(id_at),
        columns={name: column(at) for name, at in wanted.items()},
        spare=list(map(column, possible_keys(titles, used, table.sample))),
        others=[title for at, title in enumerate(titles) if at not in used and title and not headless],
    )


def join(reading: Reading, responses: Responses, request: ReadingRequest) -> Column | None:
    """Returns the curves' key. A curve without a row of responses gets empty cells."""
    match = _best_match(reading, responses, request)
    key = match and match.other
    columns, left = (
        dict(responses.columns),
        [each for each in responses.spare if each is not key and not _only_counts(each)],
    )
    left = [each for each in left if match is None or each.title not in match.other.title.split(" and ")]
    if (
        request.response
        and request.response not in {*columns, *reading.columns}
        and len(left) == 1
        and not request.response_is_named
    ):
        columns[request.response] = left[0]
    used = {each.title for each in (key, *columns.values()) if each}
    reading.others = [title for title in (*reading.others, *responses.others) if title not in used]
    if not columns:
        return None
    if match is None or match.own.is_counter():
        _check_order(reading, responses, match)
    rows = match.rows if match else list(range(responses.count))
    if match and (unused := len(set(match.other.cells)) - len(set(rows) - {None})):
        reading.warnings.append(f"Responses without a curve: {unused}. They were left out.")
    by = (
        "their order"
        if match is None
        else f"matching {quote(match.own.title)} with {quote(match.other.title)}"
    )
    reading.assumed.append(f"Curves and responses are joined by {by}.")
    for name, column in columns.items():
        padded = replace(column, cells=[*column.cells, ""])
        reading.columns[name] = padded.take([responses.count if row is None else row for row in rows])
    if match is None:
        return None
    if reading.ids is None or _only_counts(reading.ids):
        reading.ids = match.own
    return replace(
        match.own,
        cells=[
            own if row is None else match.other.cells[row]
            for own, row in zip(match.own.cells, rows, strict=True)
        ],
    )


def _best_match(reading: Reading, responses: Responses, request: ReadingRequest) -> _Match | None:
    asked = [
        [column for name, column in each.columns.items() if name != request.response]
        for each in (reading, responses)
    ]
    own = [each for each in (reading.ids, *reading.spare, *asked[0]) if each]
    other = [each for each in (responses.ids, *responses.spare, *asked[1]) if each]
    values = list(responses.columns.values()) or responses.spare
    pairs = [
        *product(own, (each for each in other if each is responses.ids or _could_be_key(each))),
        *_composite(own, other),
    ]
    found = [match for pair in pairs if (match := _match(*pair, reading.ids, responses.ids, values, request))]
    if not found:
        return None
    sound = [each for each in found if not each.fault]
    best = max(sound or found, key=lambda each: each.rank)
    if (broken := max(found, key=lambda each: each.rank)).fault and (not sound or best.own.is_counter()):
        raise InputError(broken.fault)
    for rival in sound:
        is_as_good = rival.rank[:3] == best.rank[:3] and rival.rank[4] >= best.rank[4]
        is_by_chance = rival.rank != best.rank and all(map(str.isdigit, rival.own.cells))
        if is_as_good and not is_by_chance and _joined(rival, values) != _joined(best, values):
            raise InputError(
                f"The files could be joined by {quote(best.own.title)} or by {quote(rival.own.title)}, "
                "with different results. Set id to the right one"
            )
    return best


def _match(
    own: Column,
    other: Column,
    own_ids: Column | None,
    other_ids: Column | None,
    values: list[Column],
    request: ReadingRequest,
) -> _Match | None:
    own_names, other_names = set(own.cells) - {""}, set(other.cells) - {""}
    is_named = (request.options.id or "\0").casefold() in (own.title.casefold(), other.title.casefold())
    is_same = bool(own.title) and plain_title(own.title) == plain_title(other.title)
    are_ids = own is own_ids and other is other_ids
    spelling, count = _spelling(own_names, other_names)
    # Small whole numbers meet by chance, so without a title in their favour they must match both ways.
    is_weak = not (is_named or is_same or are_ids) and all(
        name.isdigit() and len(name) < 4 for name in own_names
    )
    needed = 0 if are_ids else (max if is_weak else min)(len(own_names), len(other_names)) / 2
    if count <= needed or (count < 2 and len(own.cells) > 1 and not are_ids):
        return None
    rows: dict[str, int] = {}
    fault = None
    for row, name in enumerate(other.cells):
        first = rows.setdefault(_loose(name) if spelling is not str else name, row)
        if name and not fault and any(each.cells[first] != each.cells[row] for each in values):
            fault = (
                f"{other.place(row)} repeats the id {quote(name)}, with other values. Keep one row for each"
            )
    if fault and not (are_ids or is_named or len(other_names) > len(other.cells) / 2):
        return None
    is_order = own.is_counter() and other.is_counter()
    rank = (is_named, not is_order, not (_only_counts(own) or _only_counts(other)), is_same or are_ids, count)
    return _Match(own, other, [rows.get(spelling(name)) if name else None for name in own.cells], rank, fault)


def _spelling(own: set[str], other: set[str]) -> tuple[Callable[[str], str], int]:
    """How the curves' names are best compared, and how many of the responses' they then meet."""
    best: tuple[Callable[[str], str], int] = (str, len(own & other))
    if best[1] < min(len(own), len(other)) and len(loose := set(map(_loose, other))) == len(other):
        for spelling in (_loose, _of_replicate, _without_shared_words(own)):
            names = set(map(spelling, own))
            is_faithful = spelling is _of_replicate or len(names) == len(own)
            if is_faithful and len(names & loose) > max(best[1], min(len(names), len(loose)) / 2, 2):
                best = spelling, len(names & loose)
    return best


def _loose(name: str) -> str:
    """Without what spreadsheets and file systems change: letter case, marks, paths and leading zeros."""
    name = _EXTENSION.sub("", re.split(r"[/\\](?=[^/\\]*\.[a-z]+$)", name.casefold())[-1])
    name = re.sub(r"[\s_.-]+", " ", re.sub(r"^x?(\d+)(\.0+)?$", r"\1", name)).strip()
    return re.sub(r"(?<!\d)0+(?=\d)", "", name)


def _without_shared_words(names: set[str]) -> Callable[[str], str]:
    """Such as an instrument adds to each file's name."""
    shared = set.intersection(*(set(_loose(name).split()) for name in names))
    return lambda name: " ".join(word for word in _loose(name).split() if word not in shared)


def _of_replicate(name: str) -> str:
    return _loose(stem(_EXTENSION.sub("", name.casefold())))


def _composite(own: list[Column], other: list[Column]) -> list[tuple[Column, Column]]:
    """Such as plot and year, where neither alone tells the rows apart."""
    titled = {plain_title(each.title): each for each in own if each.title}
    pairs = [(titled[title], each) for each in other if (title := plain_title(each.title)) in titled]
    if len(pairs) < 2 or any(len(set(each.cells)) == len(each.cells) for _, each in pairs):
        return []
    first, second = (
        replace(
            side[0],
            title=" and ".join(each.title for _, each in pairs),
            cells=list(map(" ".join, zip(*(each.cells for each in side), strict=True))),
        )
        for side in zip(*pairs, strict=True)
    )
    return [(first, second)]


def _joined(match: _Match, values: list[Column]) -> list[list[str] | None]:
    return [None if row is None else [each.cells[row] for each in values] for row in match.rows]


def _could_be_key(column: Column) -> bool:
    return len(set(column.cells)) > 1 or len(column.cells) == 1


def _only_counts(column: Column) -> bool:
    """The row numbers that R and pandas write."""
    return not plain_title(column.title) and column.is_counter()


def _check_order(reading: Reading, responses: Responses, match: _Match | None) -> None:
    """Row order joins two files only if nothing in them speaks against it."""
    own, other = (
        [each for each in (side.ids, *side.spare) if each and not _only_counts(each)]
        for side in (reading, responses)
    )
    titled = {plain_title(each.title): each for each in own}
    for each in other:
        twin = titled.get(plain_title(each.title))
        if (
            match is None
            and twin
            and twin.cells != each.cells
            and (set(twin.cells) & set(each.cells) or _holds_names(each) or _holds_names(twin))
        ):
            raise InputError(
                f"Both files have {quote(each.title)}, but it joins no curve to one row. See the option id"
            )
    names = [next(filter(_holds_names, side), None) for side in (own, other)]
    first, second = names[0] or reading.ids, names[1] or responses.ids
    if first and second and (match is None or (all(names) and not plain_title(match.own.title))):
        one, two = (quote("".join(ids.cells[:1])) for ids in (first, second))
        raise InputError(
            f"No id is in both files: the curves begin with {one}, the responses with {two}. "
            "See the option id"
        )
    if match is None and any(ids and not _only_counts(ids) for ids in (reading.ids, responses.ids)):
        raise InputError(
            "Only one of the two files has ids. Give both a column of ids, and name it in the option id"
        )
    if match is None and any(names):
        named = next(filter(None, names)).title
        reading.warnings.append(f"Only one file has {quote(named)}, so the two were joined by their order.")
    if match is None and responses.count != len(reading.x):
        raise InputError(
            f"There are {len(reading.x)} curves but {responses.count} responses, and no ids to join them by"
        )


def _holds_names(column: Column) -> bool:
    return len(set(column.cells)) == len(column.cells) and not any(map(is_value, column.cells[:20]))
