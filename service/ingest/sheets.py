"""Chooses the table that holds the curves, among the sheets of a workbook or the files of a zip."""

import posixpath

from flirti_engine.errors import InputError
from service.ingest.layouts.choice import holds_curves
from service.ingest.layouts.reading import ReadingRequest
from service.ingest.layouts.summaries import are_summaries
from service.ingest.tables.table import Table
from service.ingest.tables.titles import first_few

# Beside a table with this many times its cells, a table is not the one to fit to.
SIZE_RATIO = 4


def find_curve_table(tables: list[Table], faults: list[str], request: ReadingRequest) -> Table:
    """Return the table that the option sheet names, or else the only one that holds curves.

    `faults` are those of the sheets that could not be read, of which one may have been meant.
    """
    named = request.options.sheet
    if named and (faults or any(each.sheet.name for each in tables)):
        chosen = [each for each in tables if is_called(each.sheet.name, named)]
    elif len(tables) == 1 and not faults:
        chosen = tables
    else:
        chosen = [each for each in tables if holds_curves(each, request) and not is_of_summaries(each)]
        if not chosen and not faults:
            chosen = [each for each in tables if each.has_numbers()]
        if request.response:  # new curves may well be few
            chosen = [each for each in chosen if not any(is_lesser(each, other) for other in chosen)]
    if len(chosen) == 1:
        return chosen[0]
    if faults and not chosen:
        raise InputError(faults[0])
    names = [each.sheet.name for each in tables if each.has_numbers()]
    if not names:
        raise InputError("The file holds no table of numbers")
    cause = "No such sheet holds numbers" if named else "It is not clear which sheet or file holds the curves"
    raise InputError(f"{cause}. Set sheet to one of {first_few(names)}")


def is_called(sheet_name: str, name: str) -> bool:
    return name.casefold() in (sheet_name.casefold(), posixpath.basename(sheet_name).casefold())


def is_of_summaries(table: Table) -> bool:
    """Return whether the table's rows, or its columns, are such as Mean and SD."""
    return are_summaries(table.head_column(0)) or are_summaries(table.titles[1:])


def is_lesser(table: Table, other: Table) -> bool:
    """Return whether `table` is too small to rival `other`.

    A laboratory's titles, such as C14, C16 and C18, can make it look like a table of short curves.
    """
    cells, other_cells = (len(each.titles) * len(each.head) for each in (table, other))
    is_narrow = 2 * len(table.titles) <= len(other.titles) and cells < other_cells
    return is_narrow or SIZE_RATIO * cells < other_cells
