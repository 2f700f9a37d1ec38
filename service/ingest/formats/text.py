"""Reads a text file's lines, in its encoding and within the limit on their length."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

import numpy as np

from flirti_engine.errors import InputError
from service.ingest.formats.encodings import find_encoding
from service.ingest.formats.unpacking import CHUNK
from service.limits import Limits

CHARACTERS_PER_CELL = 64


class Text:
    """A text file that can be read from its beginning again and again."""

    def __init__(self, file: IO[bytes], encoding: str | None, limits: Limits) -> None:
        self._file = file
        found = find_encoding(file, encoding)
        self.encoding = found.name
        self.warnings = []
        if found.is_guess:
            self.warnings.append(
                f"The file is not Unicode, and was read as {found.name}. If names look wrong, set encoding."
            )
        self._longest_row = CHARACTERS_PER_CELL * max(limits.max_curves, limits.max_points, 1000)
        self.row_length = 0  # the characters that have been read of the present row

    @contextmanager
    def opened(self) -> Iterator[IO[str]]:
        self._file.seek(0)
        text = io.TextIOWrapper(self._file, self.encoding, newline=None)
        try:
            yield text
        except UnicodeError:
            raise InputError(f"The file is not valid {self.encoding}. Set encoding") from None
        finally:
            with suppress(ValueError):  # the file may be closed by now
                text.detach()

    def count_line_ends(self) -> int:
        self._file.seek(0)
        chunks = iter(lambda: self._file.read(CHUNK), b"")
        return sum(int(np.count_nonzero(np.frombuffer(each, np.uint8) == ord("\n"))) for each in chunks)

    def lines(self, whole_rows: bool = True) -> Iterator[str]:
        """Yield the lines, and refuse a row that is too long.

        Quotes can spread a row over lines. A caller that allows this passes `whole_rows=False`, and sets
        `row_length` to 0 after each row.
        """
        self.row_length = 0
        with self.opened() as text:
            while line := text.readline(self._longest_row + 1):
                self.row_length = len(line) + (0 if whole_rows else self.row_length)
                if self.row_length > self._longest_row:
                    raise InputError(f"A row is longer than {self._longest_row:,} characters")
                yield line.strip("\x1a\ufeff")  # DOS's end mark, and the start mark of joined files
