"""Finds the curves and the responses among the sheets and files of an upload, and joins them."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from flirti_engine.errors import InputError, quote
from service.errors import TooLargeError
from service.ingest.cells import Decimal, are_in_order
from service.ingest.formats.contents import Sheet
from service.ingest.inventory import Inventory, take_inventory
from service.ingest.layouts.bare import PLACES
from service.ingest.layouts.choice import holds_curves, read_curves
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.layouts.spectra import read_spectra
from service.ingest.layouts.summaries import is_summary, without_summaries
from service.ingest.other_tables import Joined, join_tables
from service.ingest.responses import Responses, read_responses
from service.ingest.sheets import find_curve_table, is_lesser, is_of_summaries
from service.ingest.tables.column import Column
from service.ingest.tables.table import Table
from service.ingest.tables.titles import first_few

MOST_CONSULTED = 3  # tables whose ids are tried as evidence of how the curves lie


@dataclass(slots=True)
class Files:
    """The open files of an upload. The file of curves may hold the responses too."""

    curves: IO[bytes]
    responses: IO[bytes] | None = None

    def both(self) -> list[IO[bytes]]:
        return [self.curves] if self.responses is None else [self.curves, self.responses]

    @staticmethod
    @contextmanager
    def at(curves: Path, responses: Path | None) -> Iterator["Files"]:
        """Open the files at these paths, and close them afterwards."""
        with curves.open("rb") as first, responses.open("rb") if responses else nullcontext() as second:
            yield Files(first, second)


@dataclass(frozen=True)
class Source:
    """The curves and columns of an upload, with how its file was written."""

    reading: Reading
    format: str
    decimal: Decimal
    key: Column | None  # the column by which the responses were joined
    possible_responses: list[str]  # the titles, from all the tables that belong to the curves
    faults: list[str]  # why other tables could not be read or joined


@dataclass(frozen=True)
class _Upload:
    """The opened files, and the table among them that holds the curves. Spectra need none."""

    first: Inventory
    second: Inventory | None
    curve_table: Table | None


def read_source(files: Files, request: ReadingRequest) -> Source:
    """Read the curves, and join to them the requested columns that stand in other tables.

    If the response is not named, and there is no y, the only column that could be the response is taken.
    """
    second = None if files.responses is None else _open_second_file(files.responses, request)
    first = take_inventory(files.curves, request, has_curves=True)
    curve_table = None if first.spectra else find_curve_table(first.tables, first.faults, request)
    upload = _Upload(first, second, curve_table)
    reading, joined = _read(upload, request)

    own_titles = joined.own_titles
    if own_titles == PLACES and joined.sheet_titles:
        own_titles = []
    titles = list(dict.fromkeys(joined.second_file_titles + own_titles + joined.sheet_titles))
    # A file of responses is sent for its columns. The names of files and folders are no one's choice.
    likely = joined.second_file_titles if second else titles if curve_table else joined.sheet_titles
    response = request.response
    if response and not request.response_is_named and response not in reading.columns and len(likely) == 1:
        (title,) = likely
        columns = [title if name == response else name for name in request.columns]
        if title not in [column.title for column in reading.columns.values()]:
            named, joined_to_named = _read(upload, replace(request, columns=columns, response=title))
            if title in named.columns and (second or not _may_be_no_response(named.columns[title])):
                reading, joined = named, joined_to_named
                reading.columns[response] = reading.columns[title]
                reading.assumed.insert(0, f"The response is {quote(title)}, since no other column could be.")

    faults = first.faults + (second.faults if second else []) + joined.faults
    _add_notes(reading, upload, [each.sheet for each in joined.used])
    decimal = curve_table.numbers.decimal if curve_table else "point"
    return Source(reading, first.format, decimal, joined.key, titles, list(dict.fromkeys(faults)))


def _may_be_no_response(column: Column) -> bool:
    """Return whether the column looks like a sum of the curve, a date, or the samples' running numbers."""
    are_running = all(map(str.isdecimal, column.cells)) and are_in_order(column.cells)
    return are_running or is_summary(column.title) or column.holds_dates()


def _read(upload: _Upload, request: ReadingRequest) -> tuple[Reading, Joined]:
    """Read the curves, and join the other tables.

    A table's ids and its number of rows help to tell how the curves lie. But those of notes would mislead,
    so a table that is not known to hold responses is consulted only if none can be found without it.
    """
    tables = sorted(_other_tables(upload, request), key=lambda each: (not each.columns, -each.count))
    sure = [each for each in tables if each.columns or each.is_second_file]
    attempts = [each.as_evidence(request) for each in (sure or tables)[:MOST_CONSULTED]]
    if not sure:
        attempts.insert(0, request)
    outcomes: list[tuple[Reading, Joined] | InputError] = []
    for attempt in attempts:
        try:
            if upload.curve_table:
                reading = read_curves(upload.curve_table, attempt)
            else:
                reading = read_spectra(upload.first.spectra, attempt)
            reading = without_summaries(reading)
            joined = join_tables(reading, tables, attempt)
        except InputError as error:
            outcomes.append(error)
            continue
        if sure or not request.response or joined.sheet_titles or joined.own_titles not in ([], PLACES):
            return reading, joined
        outcomes.append((reading, joined))
    if isinstance(outcomes[0], InputError):
        raise outcomes[0]
    return outcomes[0]


def _read_tables(
    tables: list[Table], found: Inventory, request: ReadingRequest, is_second: bool
) -> list[Responses]:
    """Read these tables of `found`. A fault is only noted there, unless it is in a table that is needed."""
    read: list[Responses] = []
    for table in sorted(tables, key=lambda each: -len(each.head)):
        try:
            read.append(read_responses(table, request, is_second))
        except (InputError, TooLargeError) as error:
            is_lone_file = is_second and len(tables) == 1
            fault = f"In {'the responses' if is_lone_file else quote(table.sheet.name)}: {error}"
            given = {name for each in read for name in each.columns}
            if is_lone_file or request.positions(table.titles).keys() - given:
                raise type(error)(fault) from None
            found.faults.append(fault)
    return read


def _other_tables(upload: _Upload, request: ReadingRequest) -> list[Responses]:
    """Read the tables that may say more about the curves."""
    curves = upload.curve_table
    found = (
        _read_tables(upload.second.tables, upload.second, request, is_second=True) if upload.second else []
    )
    # Another sheet does not overrule the curves' own, nor the file of responses.
    present = {name.casefold() for each in found for name in each.columns}
    present.update(title.casefold() for title in (curves.titles if curves else ()))
    lacking = replace(request, columns=[name for name in request.columns if name.casefold() not in present])
    if not (request.response or lacking.columns):
        return found
    sheets = [
        table
        for table in upload.first.tables
        if table is not curves and not is_of_summaries(table)
        if lacking.positions(table.titles)
        or not holds_curves(table, request)
        or (curves and is_lesser(table, curves))
    ]
    return found + _read_tables(sheets, upload.first, lacking, is_second=False)


def _open_second_file(file: IO[bytes], request: ReadingRequest) -> Inventory:
    """Open the file of responses. The options that say where the curves are do not apply to it."""
    options = request.options.model_copy(
        update={"sheet": None, "time": None, "value": None, "layout": "auto"}
    )
    try:
        found = take_inventory(file, replace(request, options=options), has_curves=False)
        if not found.tables:
            raise InputError(found.faults[0] if found.faults else "The file holds no table")
    except InputError as error:
        raise InputError(f"In the responses: {error}") from None
    return found


def _add_notes(reading: Reading, upload: _Upload, joined: list[Sheet]) -> None:
    """Add the warnings and assumptions of the sheets that were used, and name those that were not."""
    curves, tables = upload.curve_table, upload.first.tables
    used = [curves.sheet, *joined] if curves else joined
    warnings = upload.first.warnings + [warning for sheet in used for warning in sheet.warnings]
    reading.warnings += list(dict.fromkeys(warnings))  # each only once
    if curves:
        reading.assumed = curves.sheet.assumed + reading.assumed
        if len(tables) > 1:
            reading.assumed.insert(0, f"The curves are in {quote(curves.sheet.name)}.")
    unused = [each.sheet.name for each in tables if each.sheet not in used and each.has_numbers()]
    unused += upload.first.unread
    if unused:
        reading.warnings.append(f"Other tables, which were not used: {first_few(unused)}.")
