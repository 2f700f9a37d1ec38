"""Tells a file's format by its content, and opens it."""

import io
import posixpath
import re
import zipfile
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import IO

from api_schemas.files import FileOptions
from flirti_engine.errors import InputError
from service.ingest.formats import (
    array_files,
    field_spectra,
    jcamp,
    opus,
    signatures,
    spc,
    time_series,
    variables,
    workbook,
)
from service.ingest.formats.contents import Contents, Member
from service.ingest.formats.delimited import delimited_sheet
from service.ingest.formats.text import Text
from service.ingest.formats.unpacking import (
    ZIP,
    check_unpacked,
    checked_archive,
    compression_of,
    first_bytes,
    member_path,
    undamaged,
)
from service.limits import Limits

# This matches the folders in a zip, and the files that operating systems and Excel add to it.
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$|Thumbs\.db$|desktop\.ini$)|/$", re.IGNORECASE)
HEAD_LINES = 300


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with undamaged("zip archive"), archive.open(member) as packed:
        return packed.read(member.file_size + 1)


class Opener:
    """Opens one upload. Its limits hold for an archive and all that is in it together."""

    def __init__(self, options: FileOptions, wanted: list[str], limits: Limits) -> None:
        self._options, self._wanted, self._limits = options, wanted, limits
        self._unpacked_bytes = 0

    def open(self, file: IO[bytes]) -> Contents:
        return _with_names(self._open(file, is_member=False, is_alone=True), prefix="")

    def _open(self, file: IO[bytes], is_member: bool, is_alone: bool) -> Contents:
        """Open a file, or a member of a zip. `is_alone` says that the zip has no other member."""
        start = first_bytes(file, 512)
        if compression_of(start) and not is_member:
            raise InputError("The file is compressed twice. Unpack it once")
        if start.startswith((ZIP, b"PK\x05\x06")):
            return self._zipped(file, is_member, is_alone)
        kind = array_files.kind_of(start)
        if kind:
            return self._arrays(file, kind, is_alone)
        if compression_of(start):
            raise InputError("A compressed file within an archive is not read. Send it by itself")
        if start.startswith(workbook.XLS_SIGNATURE):
            return workbook.read_excel(file, "xls", self._options.decimal)
        if start.startswith(opus.SIGNATURE):
            return Contents("OPUS", spectra=opus.read_spectra(file, self._options.value))
        signatures.refuse_known(start)
        if spc.is_spc(start):
            return Contents("SPC", spectra=spc.read_spectra(file, self._limits))
        return self._text(Text(file, self._options.encoding))

    def _text(self, text: Text) -> Contents:
        head = [line[:100].strip().casefold() for line in islice(text.lines(), HEAD_LINES)]
        if jcamp.is_jcamp(head):
            return Contents("JCAMP-DX", spectra=jcamp.read_spectra(text.lines(), self._limits))
        export = field_spectra.export_of(head)
        if export:
            spectrum = field_spectra.read_spectrum(text, export, self._options, self._limits)
            return Contents(export.format, spectra=[spectrum])
        sheet = time_series.sheet_of(text, head, self._limits) or delimited_sheet(text)
        return Contents(sheet.format, [sheet])

    def _zipped(self, file: IO[bytes], is_member: bool, is_alone: bool) -> Contents:
        """Open a zip, which may also be a workbook or an npz file."""
        archive = checked_archive(file, self._limits)
        self._unpacked_bytes += sum(member.file_size for member in archive.infolist())
        check_unpacked(self._unpacked_bytes, self._limits)
        paths = set(archive.namelist())
        if "xl/workbook.xml" in paths:
            return workbook.read_excel(file, "xlsx", self._options.decimal)
        if workbook.is_ods(archive):
            return workbook.read_ods(file, archive, self._options.decimal)
        signatures.refuse_known_archive(paths)
        if paths and all(path.endswith(".npy") for path in paths):
            return self._arrays(file, "NumPy", is_alone)
        if is_member:
            raise InputError("An archive within an archive is not read. Put all files into one")
        named = [(member_path(each), each) for each in archive.infolist()]
        kept = sorted((pair for pair in named if not _CLUTTER.search(pair[0])), key=lambda pair: pair[0])
        members = [
            Member(
                path, partial(self._member, archive, each, len(kept) == 1), partial(_content, archive, each)
            )
            for path, each in kept
        ]
        return Contents("zip", members=members)

    def _member(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo, is_alone: bool) -> Contents:
        content = _content(archive, member)
        contents = self._open(io.BytesIO(content), is_member=True, is_alone=is_alone)
        name, _ = posixpath.splitext(posixpath.basename(member_path(member)))
        return _with_names(contents, prefix=f"{name[:150]}_")

    def _arrays(self, file: IO[bytes], kind: array_files.Kind, is_alone: bool) -> Contents:
        if not is_alone:  # it is likely to be a copy of them
            raise InputError(f"A {kind} file among other files is not read. Send it by itself")
        found = array_files.load(file, kind)
        return Contents(kind, [variables.sheet_of(found, kind, self._options, self._wanted, self._limits)])


def _with_names(contents: Contents, prefix: str) -> Contents:
    """Number the spectra that their file does not name."""
    numbered = enumerate(contents.spectra, 1)
    spectra = [each if each.name else replace(each, name=f"{prefix}{number}") for number, each in numbered]
    return replace(contents, spectra=spectra)
