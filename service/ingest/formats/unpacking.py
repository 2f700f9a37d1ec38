"""Takes the compression off a file, and measures a workbook before it is opened."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from tempfile import SpooledTemporaryFile
from typing import IO

from flirti_engine.errors import InputError
from service.limits import Limits

CHUNK = 2**20
GZIP, ZIP, OLD_EXCEL = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CELL_NAME = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{0,9})(\d{1,12})["']""")
_DAMAGE = (OSError, EOFError, zlib.error, zipfile.BadZipFile, NotImplementedError, RuntimeError, ValueError)


def scratch_file() -> IO[bytes]:
    """In memory while it is small."""
    return SpooledTemporaryFile(4 * CHUNK)


def first_bytes(file: IO[bytes], count: int) -> bytes:
    file.seek(0)
    start = file.read(count)
    file.seek(0)
    return start


def unpacked(file: IO[bytes], limits: Limits) -> AbstractContextManager[IO[bytes]]:
    return _gunzipped(file, limits) if first_bytes(file, 2) == GZIP else nullcontext(file)


@contextmanager
def _gunzipped(file: IO[bytes], limits: Limits) -> Iterator[IO[bytes]]:
    with scratch_file() as plain, gzip.GzipFile(fileobj=file, mode="rb") as packed:
        try:
            while chunk := packed.read(CHUNK):
                plain.write(chunk)
                limits.check("max_unpacked_bytes", plain.tell(), "The size after decompression, in bytes,")
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise InputError("The gzip data are damaged or cut short") from None
        plain.seek(0)
        yield plain


def inflated(file: IO[bytes], limits: Limits) -> IO[bytes]:
    """Takes HTTP's deflate off a body, which it closes."""
    plain, inflater = scratch_file(), zlib.decompressobj()
    with file, suppress(zlib.error):
        file.seek(0)
        while not inflater.eof:
            packed = inflater.unconsumed_tail or file.read(CHUNK)
            if not (plain.write(inflater.decompress(packed, CHUNK)) or packed):
                break
            limits.check("max_unpacked_bytes", plain.tell(), "The size after decompression, in bytes,")
    if not inflater.eof:
        raise InputError("The deflate data are damaged or cut short")
    return plain


def check_workbook(file: IO[bytes], limits: Limits) -> None:
    """A sheet is loaded as one rectangle, so a lone cell far away could take all memory."""
    try:
        with zipfile.ZipFile(file) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise zipfile.BadZipFile
            members = archive.infolist()  # zipfile holds each to the size that it declares
            size = sum(member.file_size for member in members)
            limits.check("max_unpacked_bytes", size, "The size after decompression, in bytes,")
            for member in members:
                with archive.open(member) as part:
                    cells = _extent(part)
                limits.check("max_values", cells / 2, "Half the number of cells that a sheet spans")
    except _DAMAGE:
        raise InputError("The file is a zip archive, but not a sound xlsx workbook") from None
    file.seek(0)


def _extent(part: IO[bytes]) -> int:
    rows, letters, rest = 0, b"", b""
    while chunk := part.read(CHUNK):
        if names := _CELL_NAME.findall(rest + chunk):
            columns, numbers = map(set, zip(*names, strict=True))
            rows = max(rows, *map(int, numbers))
            letters = max(letters, *map(bytes.upper, columns), key=lambda name: (len(name), name))
        rest = chunk[-64:]
    return rows * sum(26**place * (letter - 64) for place, letter in enumerate(reversed(letters)))
