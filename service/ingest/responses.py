"""Reads a table that has a row for each sample and no curves, such as a laboratory's."""

from dataclasses import dataclass, replace
from functools import partial

from flirti_engine.errors import quote
from service.ingest.cells import is_number
from service.ingest.formats.contents import Sheet
from service.ingest.layouts.reading import ReadingRequest, find_key_candidates
from service.ingest.tables.column import Column
from service.ingest.tables.datetimes import is_number_or_time
from service.ingest.tables.table import Table
from service.ingest.tables.titles import (
    ID_TITLES,
    find_title,
    other_titles,
    usual_title,
)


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
            if key and key.could_be_key() and not key.is_row_numbers():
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
