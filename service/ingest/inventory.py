"""Lists the tables and spectra in one uploaded file, which may be a zip of many."""

import posixpath
from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import IO

import numpy as np

from flirti_engine.errors import InputError, quote
from service.ingest.cells import is_number
from service.ingest.formats.contents import Contents, Member, Spectrum
from service.ingest.formats.opening import Opener
from service.ingest.layouts.reading import ReadingRequest
from service.ingest.layouts.spectra import only_spectrum
from service.ingest.sheets import is_called
from service.ingest.siblings import Siblings, plain_file
from service.ingest.tables.column import LONGEST_TEXT
from service.ingest.tables.table import HEAD_ROWS, Table, find_table
from service.ingest.tables.titles import first_few

NOTES_FILES = ("readme", "notes", "licen")  # how the names of a zip's notes begin


@dataclass
class Inventory:
    """The tables and spectra in one uploaded file, or in one member of a zip."""

    format: str
    tables: list[Table] = field(default_factory=list)
    spectra: list[Spectrum] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # of the sheets that could not be read
    unread: list[str] = field(default_factory=list)  # the names of those in which no table was found


@dataclass(frozen=True)
class _BrokenFile:
    name: str
    fault: InputError


def take_inventory(file: IO[bytes], request: ReadingRequest, has_curves: bool) -> Inventory:
    """Open the file. Without `has_curves`, no table in a zip is taken for a spectrum."""
    contents = Opener(request.options, list(request.columns), request.limits).open(file)
    if len(contents.members) == 1 and not has_curves:
        contents = contents.members[0].open()
    if contents.members:
        return _open_members(contents.members, request, has_curves)
    return _tables(contents, request)


def _tables(contents: Contents, request: ReadingRequest) -> Inventory:
    """Find the table of each sheet. A fault in one of several is only noted, since it may be of notes."""
    found = Inventory(contents.format, spectra=list(contents.spectra))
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


def _open_members(members: list[Member], request: ReadingRequest, has_curves: bool) -> Inventory:
    """Collect the spectra and tables of a zip.

    A member that cannot be read is left out with a warning. But if it has the zip's commonest extension,
    it is probably a broken curve, and is refused.
    """
    found = Inventory("zip")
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
) -> Inventory:
    """Open one member of a zip. A table that holds a single curve becomes a spectrum called `name`."""
    labels = {"file": posixpath.basename(member.path), "path": member.path}
    folder = posixpath.basename(posixpath.dirname(member.path))
    if folder:
        labels["folder"] = folder
    plain = plain_file(member.path, member.content(), request.limits.max_points) if has_curves else None
    spectrum = siblings.read(plain, name) if plain else None
    if spectrum:
        return Inventory("text", spectra=[replace(spectrum, labels=labels)])

    contents = member.open()
    found = Inventory(contents.format)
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
