"""Reads a text file's lines, in its encoding."""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO

from flirti_engine.errors import InputError
from service.ingest.formats.encodings import find_encoding


class Text:
    """A text file that can be read from its beginning again and again."""

    def __init__(self, file: IO[bytes], encoding: str | None) -> None:
        self._file = file
        found = find_encoding(file, encoding)
        self.encoding = found.name
        self.warnings = []
        if found.is_guess:
            self.warnings.append(
                f"The file is not Unicode, and was read as {found.name}. If names look wrong, set encoding."
            )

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

    def lines(self) -> Iterator[str]:
        with self.opened() as text:
            for line in text:
                yield line.strip("\x1a\ufeff")  # DOS's end mark, and the start mark of joined files
