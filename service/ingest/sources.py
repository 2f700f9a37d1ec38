"""Finds the curves and the responses among the sheets and files of an upload, and joins them."""

import posixpath
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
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
from service.ingest.tables.column import Column
from service.ingest.tables.table import Table, find_table


@dataclass(slots=True)
class Files:
    curves: IO[bytes]
    responses: IO[bytes] | None = None

    @staticmethod
    @contextmanager
    def at(curves: Path, responses: Path | None) -> Iterator["Files"]:
        with curves.open("rb") as first, responses.open("rb") if responses else nullcontext() as second:
            yield Files(first, second)


@dataclass(frozen=True)
class Source:
    reading: Reading
    format: str
    decimal: Decimal
    key: Column | None  # by which the responses were joined


@dataclass
class _Found:
    """What one upload holds."""

    format: str
    tables: list[Table] = field(default_factory=list)
    spectra: list[Spectrum] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def read_source(files: Files, request: ReadingRequest) -> Source:
    responses = None
    if files.responses is not None:
        with _about("In the responses"):
            plain = request.options.model_copy(
                update=dict.fromkeys(("sheet", "time", "value")) | {"layout": "auto"}
            )
            second = _open(files.responses, replace(request, options=plain), has_curves=False)
            responses = _response_table(second.tables, request, is_needed=True)
    found = _open(files.curves, request, has_curves=True)
    table = None if found.spectra else _curve_table(found.tables, request)
    rest = [each for each in found.tables if each is not table]
    if (
        responses is None
        and rest
        and (table is None or len(request.positions(table.titles)) < len(request.columns))
    ):
        responses = _response_table(rest, request, is_needed=False) if request.columns else None
    with _about("In the responses"):
        scalars = responses and read_responses(responses, request)
    request = scalars.as_evidence(request) if scalars else request
    reading = without_summaries(
        read_curves(table, request) if table else read_spectra(found.spectra, request)
    )
    key = join(reading, scalars, request) if scalars else None
    used = [each.sheet for each in (table, responses) if each]
    reading.warnings += dict.fromkeys(
        found.warnings + [warning for sheet in used for warning in sheet.warnings]
    )
    reading.assumed[:0] = table.sheet.assumed if table else []
    if table and rest:
        reading.assumed.insert(0, f"The curves are in {quote(table.sheet.name)}.")
    if idle := [quote(each.sheet.name) for each in rest if each is not responses]:
        reading.warnings.append(f"Other tables, which were not used: {_few(idle)}.")
    return Source(reading, found.format, table.numbers.decimal if table else "point", key)


@contextmanager
def _about(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _few(names: list[str]) -> str:
    return ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)


def _open(file: IO[bytes], request: ReadingRequest, has_curves: bool) -> _Found:
    contents = Opener(request.options, list(request.columns), request.limits).open(file)
    if len(contents.members) == 1 and not has_curves:
        contents = contents.members[0].open()
    if contents.members:
        return _gathered(contents.members, request, has_curves)
    return _Found(contents.format, _tables(contents, request), contents.spectra)


def _tables(contents: Contents, request: ReadingRequest) -> list[Table]:
    sheets = contents.sheets
    if len(sheets) == 1 and contents.format != "xlsx":
        return [find_table(sheets[0], request.options, request.titles)]
    named = (request.options.sheet or "").casefold()
    tables: list[Table] = []
    for sheet in sheets:
        try:
            table = find_table(sheet, request.options, request.titles) if _has_table(sheet, request) else None
        except InputError:
            if not named or sheet.name.casefold() == named:
                raise
        else:
            tables += filter(None, [table])
    return tables


def _has_table(sheet: Sheet, request: ReadingRequest) -> bool:
    rows = [cells[:50] for _, (_, cells) in zip(range(400), sheet.rows(), strict=False)]
    wanted = {name.casefold() for name in request.columns}
    has_wish = any(text.strip().casefold() in wanted for cells in rows[:20] for text in cells)
    return len(rows) > 1 and (has_wish or sum(any(map(is_number, cells)) for cells in rows) >= 2)


def _gathered(members: list[Member], request: ReadingRequest, has_curves: bool) -> _Found:
    """A member that is no curve and no table is left out, unless it is named like the curves."""
    found, unread = _Found("zip"), []
    names = _names([member.path for member in members])
    kinds, stems, values = Counter(_extension(member.path) for member in members), set(names.values()), 0
    for member in members:
        try:
            spectra, tables = _contents_of(member, names[member.path], stems, request, has_curves)
        except InputError as error:
            kind = _extension(member.path)
            if kinds[kind] == max(kinds.values()) and not member.path.casefold().rpartition("/")[
                2
            ].startswith(("readme", "notes", "licen")):
                raise InputError(f"In {quote(member.path)}: {error}") from None
            unread.append(quote(member.path))
            continue
        found.spectra += spectra
        found.tables += tables
        values += sum(len(each.t) for each in spectra)
        request.limits.check_table(len(found.spectra), 0, values)
    found.warnings += [f"Files that hold no curve or table, and were left out: {_few(unread)}."] * bool(
        unread
    )
    if len(found.tables) > max(len(found.spectra), 5):
        name = quote(found.tables[0].sheet.name)
        raise InputError(
            f"Each file of the zip must hold one curve, but {name} does not. See the options time and value"
        )
    return found


def _contents_of(
    member: Member, name: str, stems: set[str], request: ReadingRequest, has_curves: bool
) -> tuple[list[Spectrum], list[Table]]:
    contents, folder = member.open(), posixpath.basename(posixpath.dirname(member.path))
    labels = {"file": posixpath.basename(member.path), "path": member.path} | (
        {"folder": folder} if folder else {}
    )
    spectra = [
        replace(
            each, name=name if len(contents.spectra) == 1 else each.name, labels=labels | {"title": each.name}
        )
        for each in contents.spectra
    ]
    tables, plain = [], replace(request, columns=(), response=None, id_is_elsewhere=True)
    for table in _tables(contents, request):
        is_lab_table = not has_curves or _lists_the_files(table, name, stems, request)
        if spectrum := None if is_lab_table else only_spectrum(table, name, plain):
            spectra.append(replace(spectrum, labels=labels))
        else:
            own = member.path if len(contents.sheets) == 1 else table.sheet.name
            tables.append(replace(table, sheet=replace(table.sheet, name=own)))
    return spectra, tables


def _lists_the_files(table: Table, name: str, stems: set[str], request: ReadingRequest) -> bool:
    """Such a table of ids and responses can look like a spectrum, if the ids are numbers."""
    if len(table.titles) == 1 and len(stems) <= 2:  # beside one matrix
        return True
    first, stems = ({text.lstrip("0") for text in each} for each in (table.sample(0), stems))
    has_wish = bool(request.positions(table.titles)) and [title.casefold() for title in table.titles] != [
        "x",
        "y",
    ]
    lists = len(first & stems) > max(len(first), min(len(stems), 400)) / 2
    is_among_them = name.isdigit() or name in first
    return (lists and not is_among_them) or (has_wish and not all(map(is_number, first)))


def _extension(path: str) -> str:
    return posixpath.splitext(path)[1].casefold()


def _names(paths: list[str]) -> dict[str, str]:
    """The file's name without its extension, or else as much of its path as tells it from the others."""
    short = {path: posixpath.splitext(posixpath.basename(path))[0] for path in paths}
    counts = Counter(short.values())
    return {path: (name if counts[name] == 1 else path)[-200:] for path, name in short.items()}


def _curve_table(tables: list[Table], request: ReadingRequest) -> Table:
    named = request.options.sheet
    if named and any(each.sheet.name for each in tables):
        chosen = [
            each
            for each in tables
            if named.casefold()
            in (each.sheet.name.casefold(), posixpath.basename(each.sheet.name).casefold())
        ]
    else:
        chosen = tables if len(tables) == 1 else [each for each in tables if holds_curves(each, request)]
        chosen = [
            each for each in chosen if not any(_has_responses_for(each, other, request) for other in chosen)
        ]
    if len(chosen) == 1:
        return chosen[0]
    if not tables:
        raise InputError("The file holds no table of numbers")
    which = "No such sheet holds numbers" if named else "It is not clear which sheet or file holds the curves"
    raise InputError(f"{which}. Set sheet to one of {_few([quote(each.sheet.name) for each in tables])}")


def _has_responses_for(table: Table, curves: Table, request: ReadingRequest) -> bool:
    """A laboratory's titles, such as C14, C16 and C18, can look like a short curve."""
    is_narrow = 2 * len(table.titles) <= len(curves.titles)
    return is_narrow and bool(request.positions(table.titles)) and not request.positions(curves.titles)


def _response_table(tables: list[Table], request: ReadingRequest, is_needed: bool) -> Table | None:
    tables = [
        each
        for each in tables
        if is_needed or request.positions(each.titles) or not holds_curves(each, request)
    ]
    fitting = [each for each in tables if request.positions(each.titles)]
    if not fitting and len(tables) == 1 and (is_needed or request.response):
        return tables[0]
    if len(fitting) > 1:
        listed = _few([quote(each.sheet.name) for each in fitting])
        raise InputError(
            f"Several tables could hold the responses: {listed}. Send the right one as responses"
        )
    if is_needed and not fitting:
        raise InputError("No one table holds the response. See the option response")
    return fitting[0] if fitting else None
