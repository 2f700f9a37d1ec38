"""Finds the curves and the responses among the sheets and files of an upload, and joins them."""

import posixpath
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import IO

import numpy as np

from flirti_engine.errors import InputError, quote
from service.errors import TooLargeError
from service.ingest.cells import Decimal, are_in_order, is_number
from service.ingest.formats.contents import Contents, Member, Sheet, Spectrum
from service.ingest.formats.opening import Opener
from service.ingest.join import Responses, read_responses
from service.ingest.layouts.bare import PLACES
from service.ingest.layouts.choice import holds_curves, read_curves
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.layouts.spectra import only_spectrum, read_spectra
from service.ingest.layouts.summaries import is_summary, without_summaries
from service.ingest.other_tables import Joined, join_tables
from service.ingest.replicates import holds_dates
from service.ingest.sheets import find_curve_table, is_called, is_lesser, is_of_summaries
from service.ingest.siblings import Siblings, plain_file
from service.ingest.tables.column import LONGEST_TEXT, Column
from service.ingest.tables.table import HEAD_ROWS, Table, find_table
from service.ingest.tables.titles import first_few

MOST_CONSULTED = 3  # tables whose ids are tried as evidence of how the curves lie
NOTES_FILES = ("readme", "notes", "licen")  # how the names of a zip's notes begin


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


@dataclass
class _Found:
    """The tables and spectra in one uploaded file, or in one member of a zip."""

    format: str
    tables: list[Table] = field(default_factory=list)
    spectra: list[Spectrum] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # of the sheets that could not be read
    unread: list[str] = field(default_factory=list)  # the names of those in which no table was found


@dataclass(frozen=True)
class _Upload:
    """The opened files, and the table among them that holds the curves. Spectra need none."""

    first: _Found
    second: _Found | None
    curve_table: Table | None


def read_source(files: Files, request: ReadingRequest) -> Source:
    """Read the curves, and join to them the requested columns that stand in other tables.

    If the response is not named, and there is no y, the only column that could be the response is taken.
    """
    second = None if files.responses is None else _open_second_file(files.responses, request)
    first = _open(files.curves, request, has_curves=True)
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
    return are_running or is_summary(column.title) or holds_dates(column)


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
    tables: list[Table], found: _Found, request: ReadingRequest, is_second: bool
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


def _open_second_file(file: IO[bytes], request: ReadingRequest) -> _Found:
    """Open the file of responses. The options that say where the curves are do not apply to it."""
    options = request.options.model_copy(
        update={"sheet": None, "time": None, "value": None, "layout": "auto"}
    )
    try:
        found = _open(file, replace(request, options=options), has_curves=False)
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


def _open(file: IO[bytes], request: ReadingRequest, has_curves: bool) -> _Found:
    contents = Opener(request.options, list(request.columns), request.limits).open(file)
    if len(contents.members) == 1 and not has_curves:
        contents = contents.members[0].open()
    if contents.members:
        return _open_members(contents.members, request, has_curves)
    return _tables(contents, request)


def _tables(contents: Contents, request: ReadingRequest) -> _Found:
    """Find the table of each sheet. A fault in one of several is only noted, since it may be of notes."""
    found = _Found(contents.format, spectra=list(contents.spectra))
    named = request.options.sheet
    for sheet in contents.sheets:
        is_one_of_several = len(contents.sheets) > 1
        if is_one_of_several and len(list(islice(sheet.rows(), 2))) < 2:
            continue
        try:
            found.tables.append(find_table(sheet, request.options, request.named_titles))
        except InputError as error:
            if not is_one_of_several or (named and is_called(sheet.name, named)):
                raise
            found.faults.append(f"In {quote(sheet.name)}: {error}")
            found.unread.append(sheet.name)
    return found


@dataclass(frozen=True)
class _BrokenFile:
    name: str
    fault: InputError


def _open_members(members: list[Member], request: ReadingRequest, has_curves: bool) -> _Found:
    """Collect the spectra and tables of a zip.

    A member that cannot be read is left out with a warning. But if it has the zip's commonest extension,
    it is probably a broken curve, and is refused.
    """
    found = _Found("zip")
    names = _member_names([member.path for member in members])
    all_names = {name.lstrip("0") for name in names.values()}
    siblings = Siblings()
    extensions = Counter(_extension(member.path) for member in members)
    unread = []
    broken: dict[int, _BrokenFile] = {}  # by their positions among the spectra
    value_count = 0
    for member in members:
        try:
            own = _open_member(member, names[member.path], all_names, siblings, request, has_curves)
        except InputError as error:
            has_commonest_extension = extensions[_extension(member.path)] == max(extensions.values())
            is_notes = posixpath.basename(member.path).casefold().startswith(NOTES_FILES)
            if has_commonest_extension and not is_notes:
                fault = InputError(f"In {quote(member.path)}: {error}")
                if not (has_curves and request.bad_cells.skips):
                    raise fault from None
                broken[len(found.spectra) + len(broken)] = _BrokenFile(names[member.path], fault)
            else:
                unread.append(member.path)
            continue
        found.spectra += own.spectra
        found.tables += own.tables
        value_count += sum(len(each.t) for each in own.spectra)
        request.limits.check_table(len(found.spectra), 0, value_count)
    for position, file in broken.items():
        if not found.spectra:
            raise file.fault
        sound = found.spectra[0]
        marks = np.full(len(sound.t), request.bad_cells.mark(file.fault))
        found.spectra.insert(position, replace(sound, name=file.name, x=marks, labels={}))
    if unread:
        found.warnings.append(f"Files that hold no curve or table, and were left out: {first_few(unread)}.")
    if len(found.tables) > max(len(found.spectra), 5):
        name = quote(found.tables[0].sheet.name)
        raise InputError(
            f"Each file of the zip must hold one curve, but {name} does not. See the options time and value"
        )
    return found


def _open_member(
    member: Member,
    name: str,
    all_names: set[str],
    siblings: Siblings,
    request: ReadingRequest,
    has_curves: bool,
) -> _Found:
    """Open one member of a zip. A table that holds a single curve becomes a spectrum called `name`."""
    labels = {"file": posixpath.basename(member.path), "path": member.path}
    folder = posixpath.basename(posixpath.dirname(member.path))
    if folder:
        labels["folder"] = folder
    plain = plain_file(member.path, member.content(), request.limits.max_points) if has_curves else None
    spectrum = siblings.read(plain, name) if plain else None
    if spectrum:
        return _Found("text", spectra=[replace(spectrum, labels=labels)])

    contents = member.open()
    found = _Found(contents.format)
    for each in contents.spectra:
        own_name = name if len(contents.spectra) == 1 else each.name
        found.spectra.append(replace(each, name=own_name, labels=labels | {"title": each.name}))

    curve_request = replace(request, columns=(), response=None, id_is_elsewhere=True)
    opened = _tables(contents, request)
    if opened.faults:
        raise InputError(opened.faults[0])
    for table in opened.tables:
        may_be_curve = has_curves and not _lists_the_files(table, name, all_names, request)
        spectrum = only_spectrum(table, name, curve_request) if may_be_curve else None
        if spectrum:
            found.spectra.append(replace(spectrum, labels=labels))
            if plain:
                siblings.learn(plain, spectrum, table.numbers.decimal)
        elif table.has_numbers() or len(opened.tables) == 1:
            sheet_name = member.path if len(contents.sheets) == 1 else table.sheet.name
            found.tables.append(replace(table, sheet=replace(table.sheet, name=sheet_name)))
    return found


def _lists_the_files(table: Table, name: str, all_names: set[str], request: ReadingRequest) -> bool:
    """Return whether the member `name` holds ids and responses. With numeric ids it looks like a spectrum."""
    if len(table.titles) == 1 and len(all_names) <= 2:  # one column of responses beside one matrix
        return True
    ids = {text.lstrip("0") for text in table.head_column(0)}
    is_titled_x_y = [title.casefold() for title in table.titles] == ["x", "y"]
    has_requested_title = bool(request.positions(table.titles)) and not is_titled_x_y
    ids_are_file_names = len(ids & all_names) > max(len(ids), min(len(all_names), HEAD_ROWS)) / 2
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
