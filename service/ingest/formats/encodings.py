"""Finds the encoding of a text file."""

import codecs
import re
from typing import IO, NamedTuple

from charset_normalizer import from_bytes

from flirti_engine.errors import InputError, quote
from service.ingest.formats.unpacking import CHUNK, first_bytes

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
)
_ALLOWED = re.compile(r"utf-(8|16|32).*|cp\d+|iso8859-\d+|mac-\w+|gb\w+|big5|shift_jis|euc_\w+|koi8-.|ascii")


class Encoding(NamedTuple):
    name: str
    is_guess: bool = False


def find_encoding(file: IO[bytes], given: str | None) -> Encoding:
    """Go by a byte order mark, then by the option `given`, and then by the bytes themselves."""
    start = first_bytes(file, 4096)
    for mark, name in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return Encoding(name)
    if given is not None:
        return Encoding(_checked(given))
    # In UTF-16, every other byte of an ASCII text is zero.
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > 10 * start[1 - offset :: 2].count(0):
            return Encoding(name)
    if b"\0" in start and not _is_padded_text(start):
        raise InputError("The file is not text, nor of any format that is known here. Export it as CSV")
    decoder = codecs.getincrementaldecoder("utf-8")()
    line = 1
    while chunk := file.read(CHUNK):
        try:
            decoder.decode(chunk)
        except UnicodeDecodeError as error:
            _check_not_mixed(chunk, line + chunk.count(b"\n", 0, error.start))
            return Encoding(_code_page(chunk), is_guess=True)
        line += chunk.count(b"\n")
    return Encoding("utf-8")


def _is_padded_text(start: bytes) -> bool:
    """Return whether the zeros only pad some fields of a text, as instruments do in their headers."""
    return start.count(b"\n") > 2 and not re.search(rb"[\x01-\x08\x0e-\x19]", start)


def _check_not_mixed(chunk: bytes, line: int) -> None:
    """Refuse a text that is mostly UTF-8, since a code page would turn that part into nonsense."""
    text = chunk.decode("utf-8", "replace")
    if len(re.findall("[^\0-\x7f\ufffd]", text)) >= text.count("\ufffd"):
        raise InputError(f"Row {line} is not UTF-8, though other rows are. Mend it, or set encoding")


def _checked(name: str) -> str:
    try:
        found = codecs.lookup(name).name
        if _ALLOWED.fullmatch(found):
            return found
    except (LookupError, ValueError):
        pass
    raise InputError(f"encoding {quote(name)} is not known. Try one such as cp1252 or utf-16")


def _code_page(chunk: bytes) -> str:
    """Guess the code page. Lone accents are taken as Western, since a few words mislead the statistics."""
    words = b" ".join(word for word in re.split(rb"[\s,;]+", chunk) if not word.isascii())[:10_000]
    western = not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", words)
    best = None if western else from_bytes(words, cp_isolation=list(CODE_PAGES)).best()
    return best.encoding if best else CODE_PAGES[0]
