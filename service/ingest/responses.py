"""A second file with the responses and other scalars, joined to the curves."""

from dataclasses import dataclass
from functools import partial

from flirti_engine.errors import InputError, quote
from service.ingest.cells import is_number
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.tables.roles import ID_TITLES, Column, usual_title
from service.ingest.tables.table import Table, find_title


@dataclass(frozen=True)
class Responses:
    ids: Column | None
    columns: dict[str, Column]
    others: list[str]


def read_responses(table: Table, request: ReadingRequest, response_is_named: bool) -> Responses:
    """If no response is named and none is titled y, a lone column beside the ids is it."""
    titles, rows = table.titles, []
    if headless := is_number(titles[-1]) and find_title(titles, request.columns[0]) is None:
        rows.append((table.first_row, titles))
    for row in table.body():
        rows.append(row)
        request.limits.check_table(len(rows), len(titles))
    wanted = request.positions(titles)
    id_at = find_title(titles, request.options.id) if request.options.id else None
    if id_at is None:
        id_at = 0 if headless and len(titles) == 2 else usual_title(titles, ID_TITLES, wanted.values())
    left = [at for at in range(len(titles)) if at != id_at and at not in wanted.values()]
    if request.columns[0] not in wanted and len(left) == 1 and not response_is_named:
        wanted[request.columns[0]] = left.pop()

    def place(at: int, row: int) -> str:
        return f"In the responses, r{table.place(rows[row][0], at)[1:]}"

    def column(at: int) -> Column:
        cells = [row[at].strip() for _, row in rows]
        return Column(
            f"column {at + 1}" if headless else titles[at], cells, partial(place, at), table.numbers
        )

    ids = None if id_at is None else column(id_at)
    return Responses(ids, {name: column(at) for name, at in wanted.items()}, [titles[at] for at in left])


def join(reading: Reading, responses: Responses) -> None:
    """A curve without a row of responses gets empty cells."""
    if not responses.columns:
        reading.others += responses.others
        return
    count, own = len(next(iter(responses.columns.values())).cells), len(reading.x)
    if reading.ids is not None and responses.ids is not None:
        rows = _match(reading.ids, responses.ids)
        if unused := count - len(set(rows) - {count}):
            reading.warnings.append(f"Responses without a curve: {unused}. They were left out.")
    elif reading.ids is not None or responses.ids is not None:
        raise InputError(
            "Only one of the two files has ids. Give both a column of ids, and name it in the option id"
        )
    elif count != own:
        raise InputError(f"There are {own} curves but {count} responses, and no ids to join them by")
    else:
        rows = list(range(count))
    for name, column in responses.columns.items():
        padded = Column(column.title, [*column.cells, ""], column.place, column.numbers)
        reading.columns[name] = padded.take(rows)
    reading.others += responses.others


def _match(curve_ids: Column, response_ids: Column) -> list[int]:
    rows: dict[str, int] = {}
    for row, name in enumerate(response_ids.cells):
        if rows.setdefault(name, row) != row:
            raise InputError(f"{response_ids.place(row)} repeats the id {quote(name)}")
    if not rows.keys() & set(curve_ids.cells):
        one, other = (quote("".join(ids.cells[:1])) for ids in (curve_ids, response_ids))
        raise InputError(
            f"No id is in both files: the curves begin with {one}, the responses with {other}. "
            "See the option id"
        )
    return [rows.get(name, len(rows)) for name in curve_ids.cells]
