"""Goes through a large delimited text quickly. At an unusual line, the csv module takes over."""

from collections.abc import Generator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from flirti_engine.arrays import Ints
from service.ingest.formats.contents import Block, CodedColumn
from service.ingest.formats.text import Text

BLOCK_CHARACTERS = 2**20
LONGEST_CELL = 100  # in bytes
INTEGER_BYTES = 8  # a cell that is no longer can be compared as one integer


class TextShortcuts:
    """The `Shortcuts` of a delimited text, which split its bytes with NumPy."""

    def __init__(self, text: Text, separator: str) -> None:
        self._text, self._separator = text, separator

    def plain_blocks(self, after: int, width: int, varied: int) -> Generator[Block, None, int | None]:
        with self._text.opened() as text:
            skipped = (text.readline(BLOCK_CHARACTERS) for _ in range(after))
            if any(line.count('"') % 2 or not line.endswith("\n") for line in skipped):
                return after
            while block := text.read(BLOCK_CHARACTERS) + text.readline(BLOCK_CHARACTERS):
                is_whole = block.endswith("\n") or not text.read(1)
                columns = self._columns(block.removesuffix("\n"), width, varied) if is_whole else None
                if columns is None:
                    return after
                last = after + len(columns[0])
                yield range(after + 1, last + 1), columns
                after = last
        return None

    def _columns(self, block: str, width: int, varied: int) -> list[Sequence[str]] | None:
        """Split whole lines into columns. Return None unless each line plainly has `width` cells."""
        if '"' in block:
            quoted = "".join(block.split('"')[1::2])
            if self._separator in quoted or "\n" in quoted or '""' in block:
                return None
            block = block.replace('"', "")
        if any(each in block for each in "\0\x1a\ufeff"):
            return None
        data = np.frombuffer(f"{block}\n".encode() + bytes(LONGEST_CELL), np.uint8)
        ends = np.flatnonzero((data == ord(self._separator)) | (data == ord("\n")))
        last_cells = np.flatnonzero(data[ends] == ord("\n"))
        if not np.array_equal(last_cells, np.arange(width - 1, len(ends) + width - 1, width)):
            return None
        lengths = np.diff(ends, prepend=-1) - 1
        if lengths.max() > LONGEST_CELL:
            return None
        starts = ends - lengths
        cells = [_cells(data, starts[at::width], lengths[at::width]) for at in range(width)]
        columns: list[Sequence[str]] = [
            _texts(each) if at == varied else _coded(each) for at, each in enumerate(cells)
        ]
        # Empty rows must be skipped. There is none if one column, of few texts, has no empty cell.
        texts = CodedColumn.of(columns[0 if varied else -1]).texts
        return columns if all(map(str.strip, texts)) else None


def _cells(data: NDArray[np.uint8], starts: Ints, lengths: Ints) -> NDArray[np.bytes_]:
    """Cut the cells out of `data` as strings of one size, padded with zeros."""
    size = max(int(lengths.max()), INTEGER_BYTES)
    cells = sliding_window_view(data, size)[starts] * (np.arange(size) < lengths[:, None])
    return np.asarray(cells.view(f"S{size}")[:, 0])


def _texts(cells: NDArray[np.bytes_]) -> list[str]:
    return b"\0".join(cells.tolist()).decode().split("\0")


def _coded(cells: NDArray[np.bytes_]) -> CodedColumn:
    """Find the different texts. To be quick, sort only the first cell of each run, as an integer if short."""
    keys = cells.view(np.uint64) if cells.itemsize == INTEGER_BYTES else cells
    is_first = np.r_[True, keys[1:] != keys[:-1]]
    texts, codes = np.unique(keys[is_first], return_inverse=True)
    return CodedColumn(_texts(texts.view(cells.dtype)), codes[is_first.cumsum() - 1])
