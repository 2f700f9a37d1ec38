"""Adds to the curves what the other sheets, and the file of responses, say about them.

A table counts only if it can be joined to the curves. So notes and summaries need no rules of their own.
"""

import re
from dataclasses import dataclass, field

from flirti_engine.errors import InputError, quote
from service.ingest.join import Join, find_join
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.responses import Responses
from service.ingest.tables.column import Column
from service.ingest.tables.titles import first_few


@dataclass
class Joined:
    """What came of joining the other tables to the curves."""

    used: list[Responses] = field(default_factory=list)  # the tables that gave a requested column
    key: Column | None = None  # each curve's key, as the table of the response spells it
    # The titles that could be the response's: in the curves' own table, in other sheets, in the second file.
    own_titles: list[str] = field(default_factory=list)
    sheet_titles: list[str] = field(default_factory=list)
    second_file_titles: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # why a table could not be joined


def join_tables(reading: Reading, tables: list[Responses], request: ReadingRequest) -> Joined:
    """Add each requested column to `reading`, from the table that tells most about the curves."""
    joined = Joined()
    joins = []
    failures = []
    for table in tables:
        try:
            joins.append(find_join(reading, table, request))
        except InputError as error:
            failures.append((table, error))
    for table, fault in sorted(failures, key=lambda failure: -failure[0].count):
        # A smaller table with the same title, such as one of means, must not stand in for it.
        larger = [each.table for each in joins if each.table.count > table.count]
        is_needed = any(all(name not in each.columns for each in larger) for name in table.columns)
        is_sent_in_vain = table.is_second_file and not any(each.table.is_second_file for each in joins)
        if is_needed or is_sent_in_vain:
            raise fault
        joined.faults.append(f"As for {table.origin}: {fault}")

    keys = {title for each in joins for title in each.curve_key_titles() if _names_samples(each)}
    joined.own_titles = _possible_responses(reading, keys)
    for each in joins:
        titles = joined.second_file_titles if each.table.is_second_file else joined.sheet_titles
        titles += _possible_responses(each.table, set(each.response_key_titles()))

    best = {name: _best_join(joins, name) for name in request.columns}
    for each in joins:
        names = [name for name, found in best.items() if found is each]
        if names:
            key = each.add(names, reading)
            if request.response in names:
                joined.key = key
            joined.used.append(each.table)
    # Only now, since ids in one file alone would forbid a join by order.
    if reading.ids is None or reading.ids.is_row_numbers():
        _find_ids(reading)
    return joined


def _find_ids(reading: Reading) -> None:
    """Take the ids from a column with a title of ids, or with names. Other numbers may be measurements."""
    columns = reading.key_candidates
    found = [each for each in columns if each.is_titled_as_ids()] or [
        each for each in columns if each.holds_names() and len(each.cells) > 2
    ]
    if found:
        reading.ids = max(found, key=lambda each: len(set(each.cells)))
        return
    for each in columns:
        if len(set(each.cells)) == len(each.cells) > 2 and all(map(str.isdigit, each.cells)):
            reading.warnings.append(f"{quote(each.title)} was not used. If it holds the ids, set id to it.")
            return


def _best_join(joins: list[Join], name: str) -> Join | None:
    """Return the join that brings this column. A table of samples beats one of their means by site."""

    def rank(join: Join) -> tuple[bool, int]:
        return join.table.is_second_file, len(set(join.rows) - {None})

    titled = [each for each in joins if name in each.table.columns]
    if not titled:
        return None
    best = max(titled, key=rank)
    rivals = [each for each in titled if each.table.is_second_file == best.table.is_second_file]
    # Tables of about equal detail may be two halves of the study, or two laboratories' values.
    rivals = [each for each in rivals if rank(each) == rank(best) or not each.is_coarser_than(best)]
    if any(each.column(name).cells != best.column(name).cells for each in rivals):
        names = first_few([each.table.sheet.name for each in rivals])
        raise InputError(
            f"Several tables give {quote(name)}, with different values: {names}. "
            "Send the right one alone as the file of responses"
        )
    return best


def _names_samples(join: Join) -> bool:
    """Return whether the curves' key holds names. Classes and measurements can join tables too."""
    cells = join.curve_key.cells if join.curve_key else []
    return len(set(cells)) > len(cells) / 4 and not any(re.fullmatch(r"-?\d+[.,]\d+", each) for each in cells)


def _possible_responses(table: Reading | Responses, keys: set[str]) -> list[str]:
    """Return the table's titles, but not those of keys, of names, or of a column that never varies."""
    unfit = {
        each.title
        for each in table.key_candidates
        if each.is_titled_as_ids() or each.holds_names() or len(set(each.cells)) == 1
    }
    requested = [each.title for each in table.columns.values()]
    return requested + [title for title in table.unused_titles if title not in keys | unfit]
