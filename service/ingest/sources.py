"""Finds the curves and the responses among the sheets and files of an upload, and joins them."""

import posixpath
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import IO

from flirti_engine.errors import InputError, quote
from service.ingest.cells import Decimal, is_number
from service.ingest.formats.contents import Contents, Member, Sheet, Spectrum
from service.ingest.formats.opening import Opener
from service.ingest.join import join, read_responses
from service.ingest.layouts.choice import holds_curves, read_curves
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.layouts.spectra import only_spectrum, read_spectra
from service.ingest.layouts.summaries import without_summaries
from service.ingest.tables.column import LONGEST_TEXT, Column
from service.ingest.tables.table import HEAD_ROWS, Table, find_table

MOST_NAMED = 5  # sheets or files in one message
NOTES_FILES = ("readme", "notes", "licen")  # how the names of a zip's notes begin


@dataclass(slots=True)
class Files:
    """The open files of an upload. The file of curves may hold the responses too."""

    curves: IO[bytes]
    responses: IO[bytes] | None = None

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


@dataclass
class _Found:
    """The tables and spectra in one uploaded file, or in one member of a zip."""

    format: str
    tables: list[Table] = field(default_factory=list)
    spectra: list[Spectrum] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_source(files: Files, request: ReadingRequest) -> Source:
    """Read the curves, and join to them the requested columns that stand in another table."""
    response_table = None if files.responses is None else _table_of_second_file(files.responses, request)
    found = _open(files.curves, request, has_curves=True)
    curve_table = None if found.spectra else _curve_table(found.tables, request)
    other_tables = [each for each in found.tables if each is not curve_table]
    if response_table is None and other_tables and _lacks_requested_columns(curve_table, request):
        response_table = _response_table(other_tables, request, is_needed=False)

    # The responses are read first, because their ids and their number help to tell how the curves lie.
    responses = None
    if response_table:
        with _errors_prefixed("In the responses"):
            responses = read_responses(response_table, request)
        request = responses.as_evidence(request)
    reading = read_curves(curve_table, request) if curve_table else read_spectra(found.spectra, request)
    reading = without_summaries(reading)
    key = join(reading, responses, request) if responses else None

    _add_notes(reading, found, curve_table, response_table)
    decimal = curve_table.numbers.decimal if curve_table else "point"
    return Source(reading, found.format, decimal, key)


def _table_of_second_file(file: IO[bytes], request: ReadingRequest) -> Table | None:
    """Return the table of responses. The options that say where the curves are do not apply to it."""
    options = request.options.model_copy(
        update={"sheet": None, "time": None, "value": None, "layout": "auto"}
    )
    with _errors_prefixed("In the responses"):
        found = _open(file, replace(request, options=options), has_curves=False)
        return _response_table(found.tables, request, is_needed=True)


def _lacks_requested_columns(table: Table | None, request: ReadingRequest) -> bool:
    present = len(request.positions(table.titles)) if table else 0
    return present < len(request.columns)


def _add_notes(
    reading: Reading, found: _Found, curve_table: Table | None, response_table: Table | None
) -> None:
    """Add the warnings and assumptions of the sheets that were used, and name those that were not."""
    used_sheets = [table.sheet for table in (curve_table, response_table) if table]
    warnings = found.warnings + [warning for sheet in used_sheets for warning in sheet.warnings]
    reading.warnings += list(dict.fromkeys(warnings))  # each only once
    other_tables = [each for each in found.tables if each is not curve_table]
    if curve_table:
        reading.assumed = curve_table.sheet.assumed + reading.assumed
        if other_tables:
            reading.assumed.insert(0, f"The curves are in {quote(curve_table.sheet.name)}.")
    unused = [each.sheet.name for each in other_tables if each is not response_table]
    if unused:
        reading.warnings.append(f"Other tables, which were not used: {_first_few(unused)}.")


@contextmanager
def _errors_prefixed(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _first_few(names: list[str]) -> str:
    shown = ", ".join(map(quote, names[:MOST_NAMED]))
    return f"{shown} and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else shown


def _open(file: IO[bytes], request: ReadingRequest, has_curves: bool) -> _Found:
    contents = Opener(request.options, list(request.columns), request.limits).open(file)
    if len(contents.members) == 1 and not has_curves:
        contents = contents.members[0].open()
    if contents.members:
        return _open_members(contents.members, request, has_curves)
    return _Found(contents.format, _tables(contents, request), contents.spectra)


def _tables(contents: Contents, request: ReadingRequest) -> list[Table]:
    """Return the table of each sheet that has one."""
    sheets = contents.sheets
    if len(sheets) == 1 and contents.format != "xlsx":
        return [find_table(sheets[0], request.options, request.named_titles)]
    chosen_sheet = (request.options.sheet or "").casefold()
    tables = []
    for sheet in sheets:
        try:
            if _has_table(sheet, request):
                tables.append(find_table(sheet, request.options, request.named_titles))
        except InputError:
            # Once the option sheet has chosen one, a fault in another does not matter.
            if not chosen_sheet or sheet.name.casefold() == chosen_sheet:
                raise
    return tables


def _has_table(sheet: Sheet, request: ReadingRequest) -> bool:
    """Return whether the sheet's top left has a requested title, or two rows with numbers."""
    rows = [cells[:50] for _, cells in islice(sheet.rows(), HEAD_ROWS)]
    if len(rows) < 2:
        return False
    wanted = {name.casefold() for name in request.columns}
    has_requested_title = any(text.strip().casefold() in wanted for cells in rows[:20] for text in cells)
    return has_requested_title or sum(any(map(is_number, cells)) for cells in rows) >= 2


def _open_members(members: list[Member], request: ReadingRequest, has_curves: bool) -> _Found:
    """Collect the spectra and tables of a zip.

    A member that cannot be read is left out with a warning. But if it has the zip's commonest extension,
    it is probably a broken curve, and is refused.
    """
    found = _Found("zip")
    names = _member_names([member.path for member in members])
    all_names = set(names.values())
    extensions = Counter(_extension(member.path) for member in members)
    unread = []
    value_count = 0
    for member in members:
        try:
            own = _open_member(member, names[member.path], all_names, request, has_curves)
        except InputError as error:
            has_commonest_extension = extensions[_extension(member.path)] == max(extensions.values())
            is_notes = posixpath.basename(member.path).casefold().startswith(NOTES_FILES)
            if has_commonest_extension and not is_notes:
                raise InputError(f"In {quote(member.path)}: {error}") from None
            unread.append(member.path)
            continue
        found.spectra += own.spectra
        found.tables += own.tables
        value_count += sum(len(each.t) for each in own.spectra)
        request.limits.check_table(len(found.spectra), 0, value_count)
    if unread:
        found.warnings.append(f"Files that hold no curve or table, and were left out: {_first_few(unread)}.")
    if len(found.tables) > max(len(found.spectra), 5):
        name = quote(found.tables[0].sheet.name)
        raise InputError(
            f"Each file of the zip must hold one curve, but {name} does not. See the options time and value"
        )
    return found


def _open_member(
    member: Member, name: str, all_names: set[str], request: ReadingRequest, has_curves: bool
) -> _Found:
    """Open one member of a zip. A table that holds a single curve becomes a spectrum called `name`."""
    contents = member.open()
    found = _Found(contents.format)
    labels = {"file": posixpath.basename(member.path), "path": member.path}
    folder = posixpath.basename(posixpath.dirname(member.path))
    if folder:
        labels["folder"] = folder

    for each in contents.spectra:
        own_name = name if len(contents.spectra) == 1 else each.name
        found.spectra.append(replace(each, name=own_name, labels=labels | {"title": each.name}))

    curve_request = replace(request, columns=(), response=None, id_is_elsewhere=True)
    for table in _tables(contents, request):
        may_be_curve = has_curves and not _lists_the_files(table, name, all_names, request)
        spectrum = only_spectrum(table, name, curve_request) if may_be_curve else None
        if spectrum:
            found.spectra.append(replace(spectrum, labels=labels))
        else:
            sheet_name = member.path if len(contents.sheets) == 1 else table.sheet.name
            found.tables.append(replace(table, sheet=replace(table.sheet, name=sheet_name)))
    return found


def _lists_the_files(table: Table, name: str, all_names: set[str], request: ReadingRequest) -> bool:
    """Return whether the member `name` holds ids and responses. With numeric ids it looks like a spectrum."""
    if len(table.titles) == 1 and len(all_names) <= 2:  # one column of responses beside one matrix
        return True
    ids = {text.lstrip("0") for text in table.head_column(0)}
    file_names = {text.lstrip("0") for text in all_names}
    is_titled_x_y = [title.casefold() for title in table.titles] == ["x", "y"]
    has_requested_title = bool(request.positions(table.titles)) and not is_titled_x_y
    ids_are_file_names = len(ids & file_names) > max(len(ids), min(len(file_names), HEAD_ROWS)) / 2
    is_named_like_a_curve = name.isdigit() or name in ids
    if ids_are_file_names and not is_named_like_a_curve:
        return True
    return has_requested_title and not all(map(is_number, ids))


def _extension(path: str) -> str:
    return posixpath.splitext(path)[1].casefold()


def _member_names(paths: list[str]) -> dict[str, str]:
    """Name each member by its file's name without the extension, or by its path if two share that name."""
    short = {path: posixpath.splitext(posixpath.basename(path))[0] for path in paths}
    counts = Counter(short.values())
    return {path: (name if counts[name] == 1 else path)[-LONGEST_TEXT:] for path, name in short.items()}


def _curve_table(tables: list[Table], request: ReadingRequest) -> Table:
    """Return the table that the option sheet names, or else the only one that holds curves."""
    named = request.options.sheet
    if named and any(each.sheet.name for each in tables):
        chosen = [each for each in tables if _is_called(each.sheet, named)]
    else:
        possible = tables if len(tables) == 1 else [each for each in tables if holds_curves(each, request)]
        chosen = [
            each
            for each in possible
            if not any(_has_responses_for(each, other, request) for other in possible)
        ]
    if len(chosen) == 1:
        return chosen[0]
    if not tables:
        raise InputError("The file holds no table of numbers")
    cause = "No such sheet holds numbers" if named else "It is not clear which sheet or file holds the curves"
    raise InputError(f"{cause}. Set sheet to one of {_first_few([each.sheet.name for each in tables])}")


def _is_called(sheet: Sheet, name: str) -> bool:
    return name.casefold() in (sheet.name.casefold(), posixpath.basename(sheet.name).casefold())


def _has_responses_for(table: Table, curves: Table, request: ReadingRequest) -> bool:
    """Return whether `table` holds the responses of `curves`.

    A laboratory's titles, such as C14, C16 and C18, can make it look like a table of short curves.
    """
    is_narrow = 2 * len(table.titles) <= len(curves.titles)
    return is_narrow and bool(request.positions(table.titles)) and not request.positions(curves.titles)


def _response_table(tables: list[Table], request: ReadingRequest, is_needed: bool) -> Table | None:
    """Return the table that has a requested title, or else the only one that could hold responses."""
    if not is_needed:
        tables = [
            each for each in tables if request.positions(each.titles) or not holds_curves(each, request)
        ]
    titled = [each for each in tables if request.positions(each.titles)]
    if len(titled) > 1:
        listed = _first_few([each.sheet.name for each in titled])
        raise InputError(
            f"Several tables could hold the responses: {listed}. Send the right one as responses"
        )
    if titled:
        return titled[0]
    if len(tables) == 1 and (is_needed or request.response):
        return tables[0]
    if is_needed:
        raise InputError("No one table holds the response. See the option response")
    return None
