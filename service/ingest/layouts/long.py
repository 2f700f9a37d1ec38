"""Tables with a line for each point: id, t, x, and what belongs to the whole curve repeated."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.errors import InputError, quote
from service.ingest.cells import Place, is_number
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.tables import moments
from service.ingest.tables.axis import unit_in
from service.ingest.tables.roles import (
    ID_TITLES,
    TIME_TITLES,
    VALUE_TITLES,
    Column,
    listed,
    other_titles,
    require_title,
    usual_title,
)
from service.ingest.tables.table import Table, find_title, is_value

# Larger batches outlive the young generation of the garbage collector, which then takes most of the time.
CELLS_AT_ONCE = 800


@dataclass(frozen=True)
class _Positions:
    id: int
    time: int
    value: int
    wanted: dict[str, int]


def looks_long(table: Table, request: ReadingRequest) -> bool:
    """Its curves have names that repeat, and its header is words."""
    options = request.options
    if options.time is not None or options.value is not None:
        return True
    id_at = (
        usual_title(table.titles, ID_TITLES) if options.id is None else find_title(table.titles, options.id)
    )
    if id_at is None:
        names = [row[0] for _, row in table.head]
        return len(table.titles) > 2 and len(set(names)) < len(names) / 2
    names = [row[id_at] for _, row in table.head if len(row) > id_at]
    return len(set(names)) < len(names) or usual_title(table.titles, VALUE_TITLES) is not None


def read_long(table: Table, request: ReadingRequest) -> Reading:
    at, lines = _positions(table, request), _Lines(table)
    for numbers, columns in _batches(table, at):
        lines.add(numbers, columns, at)
        request.limits.check_table(len(lines.ids), 0, len(lines.x))
    if not lines.ids:
        raise InputError("The file has a header, but no rows")
    t, unit = lines.points(request.options.dates)
    owners = np.frombuffer(lines.owners, np.int32)
    order = np.lexsort((t, owners))
    t, x, counts = t[order], np.frombuffer(lines.x)[order], np.bincount(owners)
    request.limits.check_table(0, int(counts.max()))
    _check_repeats(t, counts, lambda k: table.place(lines.numbers[order[k]], at.time))
    cuts = counts.cumsum()[:-1]
    shared = np.ptp(counts) == 0 and not np.ptp(t.reshape(len(counts), -1), axis=0).any()
    return Reading(
        layout="long",
        t=t[: counts[0]].copy() if shared else np.split(t, cuts),
        x=x.reshape(len(counts), -1) if shared else np.split(x, cuts),
        unit=unit or unit_in(table.titles[at.time]),
        curve_titles=[table.titles[at.time], table.titles[at.value]],
        curve_place=partial(_place, table, lines.first_rows, at.id),
        ids=lines.column(at.id, dict(enumerate(zip(lines.ids, lines.first_rows, strict=True)))),
        columns={name: lines.column(column, lines.constants[column]) for name, column in at.wanted.items()},
        others=other_titles(table.titles, {at.id, at.time, at.value, *at.wanted.values()}),
    )


class _Lines:
    """Gathers the lines as numbers, since their text would take many times the memory."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.ids: dict[str, int] = {}
        self.first_rows: list[int] = []
        self.owners, self.numbers, self.x, self._t = array("i"), array("i"), array("d"), array("d")
        self.constants: dict[int, dict[int, tuple[str, int]]] = {}  # by column and curve: text and row
        self._moments: dict[str, int] = {}
        self._moment_places: list[str] = []

    def add(self, numbers: Sequence[int], columns: list[tuple[str, ...]], at: _Positions) -> None:
        table = self._table
        owners = [
            self._owner(name.strip(), number, at.id)
            for name, number in zip(columns[at.id], numbers, strict=True)
        ]
        self._add_points(columns[at.time], partial(_place, table, numbers, at.time))
        self.x.frombytes(
            table.numbers.read(columns[at.value], partial(_place, table, numbers, at.value)).tobytes()
        )
        self.owners.extend(owners)
        self.numbers.extend(numbers)
        for column in at.wanted.values():
            firsts: dict[tuple[int, str], int] = {}
            for key, number in zip(zip(owners, columns[column], strict=True), numbers, strict=True):
                firsts.setdefault(key, number)
            for (owner, text), number in firsts.items():
                self._add_constant(column, owner, text.strip(), number)

    def points(self, order: str | None) -> tuple[Floats, str | None]:
        t = np.frombuffer(self._t)
        if not self._moments:
            return moments.from_digits(t) or (t, None)
        texts = list(self._moments)
        values = np.array(moments.read_moments(texts, order, self._moment_places.__getitem__))
        units = [moments.unit_of(moments.parts_of(text) or {}) for text in texts]
        if len(set(units)) > 1:
            odd = next(k for k, unit in enumerate(units) if unit != units[0])
            raise InputError(
                f"{self._moment_places[odd]}: {quote(texts[odd])} is not a date or time like the others"
            )
        return values[t.astype(np.int32)], units[0]

    def column(self, column: int, cells: dict[int, tuple[str, int]]) -> Column:
        found = [cells.get(curve, ("", row)) for curve, row in enumerate(self.first_rows)]
        place = partial(_place, self._table, [row for _, row in found], column)
        return Column(self._table.titles[column], [text for text, _ in found], place, self._table.numbers)

    def _owner(self, name: str, number: int, column: int) -> int:
        if name not in self.ids:
            if not name:
                raise InputError(
                    f"{self._table.place(number, column)} is empty, but each line needs its curve's id"
                )
            self.ids[name] = len(self.ids)
            self.first_rows.append(number)
        return self.ids[name]

    def _add_points(self, cells: Sequence[str], place: Place) -> None:
        if self._moments or (not self._t and not is_number(cells[0].strip()) and is_value(cells[0].strip())):
            for index, text in enumerate(map(str.strip, cells)):
                if text not in self._moments:
                    self._moments[text] = len(self._moments)
                    self._moment_places.append(place(index))
                self._t.append(self._moments[text])
            return
        t = self._table.numbers.read(cells, place)
        if np.isnan(t).any():
            raise InputError(
                f"{place(int(np.isnan(t).argmax()))} is missing, but each line needs its sampling point"
            )
        self._t.frombytes(t.tobytes())

    def _add_constant(self, column: int, owner: int, text: str, number: int) -> None:
        numbers, known = self._table.numbers, self.constants.setdefault(column, {})
        if numbers.is_missing(text):
            return
        first, row = known.setdefault(owner, (text, number))
        if first != text and (numbers.number(text) is None or numbers.number(text) != numbers.number(first)):
            raise InputError(
                f"{self._table.place(number, column)} differs from row {row} of the same curve, "
                "which can have only one value there. See the options id, response and value"
            )


def _positions(table: Table, request: ReadingRequest) -> _Positions:
    titles, options = table.titles, request.options
    wanted = request.positions(titles)
    given = {
        role: require_title(titles, name, role)
        for role in ("id", "time", "value")
        if (name := getattr(options, role))
    }
    for role, usual in (("id", ID_TITLES), ("time", TIME_TITLES), ("value", VALUE_TITLES)):
        taken = {*given.values(), *(wanted.values() if role != "id" else ())}
        found = given.get(role, usual_title(titles, usual, taken))
        left = [at for at, title in enumerate(titles) if title and at not in taken]
        if found is None and (role != "value" or len(left) != 1):
            raise InputError(
                "The file seems to have a line for each point. "
                f"Set {role} to one of {listed([titles[at] for at in left])}"
            )
        given[role] = left[0] if found is None else found
    if len(set(given.values())) < len(given):
        raise InputError("id, time and value must be three different columns")
    return _Positions(**given, wanted=wanted)


def _batches(table: Table, at: _Positions) -> Iterator[tuple[Sequence[int], list[tuple[str, ...]]]]:
    body = table.body()
    first = list(islice(body, 1))
    if first and any(is_value(first[0][1][column].strip()) for column in (at.time, at.value)):
        body = chain(first, body)  # otherwise it is a row of units
    while batch := list(islice(body, CELLS_AT_ONCE // len(table.titles) + 1)):
        numbers, rows = zip(*batch, strict=True)
        yield numbers, list(zip(*rows, strict=True))


def _check_repeats(t: Floats, counts: Ints, place: Place) -> None:
    repeats = t[1:] == t[:-1]
    repeats[counts.cumsum()[:-1] - 1] = False
    if repeats.any():
        first = int(repeats.argmax())
        raise InputError(
            f"{place(first + 1)} repeats the sampling point of {place(first)} on the same curve. "
            "See the options id and time"
        )


def _place(table: Table, numbers: Sequence[int], column: int, index: int) -> str:
    return table.place(numbers[index], column)
