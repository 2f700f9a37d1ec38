"""A text file's lines, in its encoding and within the limit on their length."""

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
    def __init__(self, file: IO[bytes], encoding: str | None, limits: Limits) -> None:
        self._file = file
        self.encoding, guessed = find_encoding(file, encoding)
        doubt = (
            f"The file is not Unicode, and was read as {self.encoding}. If names look wrong, set encoding."
        )
        self.warnings = [doubt] * guessed
        self._longest_row = CHARACTERS_PER_CELL * max(limits.max_curves, limits.max_points, 1000)
        self.taken = 0  # characters of the present row, which quotes can spread over lines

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

    def line_ends(self) -> int:
        self._file.seek(0)
        chunks = iter(lambda: self._file.read(CHUNK), b"")
        return sum(int(np.count_nonzero(np.frombuffer(each, np.uint8) == ord("\n"))) for each in chunks)

    def lines(self, whole_rows: bool = True) -> Iterator[str]:
        self.taken = 0
        with self.opened() as text:
            while line := text.readline(self._longest_row + 1):
                self.taken = len(line) + (0 if whole_rows else self.taken)
                if self.taken > self._longest_row:
                    raise InputError(f"A row is longer than {self._longest_row:,} characters")
                yield line.strip("\x1a\ufeff")  # DOS's end mark, and the start mark of joined files
