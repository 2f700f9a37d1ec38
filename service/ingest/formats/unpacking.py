"""Takes the compression off a file, within the limit on its size."""

import bz2
import gzip
import lzma
import re
import struct
import unicodedata
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from tempfile import SpooledTemporaryFile
from typing import IO, Any
from xml.etree.ElementTree import ParseError

from flirti_engine.errors import InputError
from service.limits import Limits

CHUNK = 2**20
ZIP = b"PK\x03\x04"
_UTF8_FLAG = 0x800
_COMPRESSIONS: dict[str, tuple[re.Pattern[bytes], Callable[[IO[bytes]], Any]]] = {
    "gzip": (re.compile(rb"\x1f\x8b"), lambda file: gzip.GzipFile(fileobj=file, mode="rb")),
    "bzip2": (re.compile(rb"BZh\d1AY&SY"), bz2.BZ2File),
    "xz": (re.compile(rb"\xfd7zXZ\0"), lzma.LZMAFile),
}
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    OverflowError,
    struct.error,
    ParseError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def scratch_file() -> IO[bytes]:
    """Return a temporary file, which stays in memory while it is small."""
    return SpooledTemporaryFile(4 * CHUNK)


def first_bytes(file: IO[bytes], count: int) -> bytes:
    file.seek(0)
    start = file.read(count)
    file.seek(0)
    return start


def compression_of(start: bytes) -> str | None:
    return next((name for name, (mark, _) in _COMPRESSIONS.items() if mark.match(start)), None)


def check_unpacked(size: int, limits: Limits) -> None:
    limits.check("max_unpacked_bytes", size, "The size after decompression, in bytes,")


@contextmanager
def undamaged(what: str) -> Iterator[None]:
    """Turn the errors that a damaged `what` causes in the libraries into one InputError."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"The {what} is damaged or cut short") from None


def unpacked(file: IO[bytes], limits: Limits) -> AbstractContextManager[IO[bytes]]:
    """Return a context that gives the file decompressed, or the file itself if it is not compressed."""
    compression = compression_of(first_bytes(file, 10))
    return nullcontext(file) if compression is None else _decompressed(file, compression, limits)


@contextmanager
def _decompressed(file: IO[bytes], compression: str, limits: Limits) -> Iterator[IO[bytes]]:
    _, open_compressed = _COMPRESSIONS[compression]
    with scratch_file() as plain, open_compressed(file) as packed:
        while True:
            with undamaged(f"{compression} file"):
                chunk = packed.read(CHUNK)
            if not chunk:
                break
            plain.write(chunk)
            check_unpacked(plain.tell(), limits)
        plain.seek(0)
        yield plain


def inflated(file: IO[bytes], limits: Limits) -> IO[bytes]:
    """Return a body without HTTP's deflate encoding."""
    plain, inflater = scratch_file(), zlib.decompressobj()
    with suppress(zlib.error):
        file.seek(0)
        while not inflater.eof:
            packed = inflater.unconsumed_tail or file.read(CHUNK)
            written = plain.write(inflater.decompress(packed, CHUNK))
            if not (written or packed):
                break
            check_unpacked(plain.tell(), limits)
    if not inflater.eof:
        raise InputError("The deflate data are damaged or cut short")
    return plain


def member_path(member: zipfile.ZipInfo) -> str:
    """Return a member's path as it was typed.

    Many programs write UTF-8 without saying so, and macOS parts each accent from its letter.
    """
    path = member.filename
    if not member.flag_bits & _UTF8_FLAG:
        with suppress(UnicodeError):
            path = path.encode("cp437").decode()
    return unicodedata.normalize("NFC", path).replace("\\", "/")


def checked_archive(file: IO[bytes], limits: Limits) -> zipfile.ZipFile:
    """Open a zip, and check its members' size when unpacked."""
    with undamaged("zip archive or xlsx workbook"):
        archive = zipfile.ZipFile(file)
    for member in archive.infolist():
        if member.flag_bits & 1:
            raise InputError("The zip archive has a password. Make it again without one")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("The zip archive uses an unusual compression. Make it again with deflate")
    check_unpacked(sum(member.file_size for member in archive.infolist()), limits)
    return archive
