"""Reads the spectra of a Bruker OPUS file, through the library brukeropus."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import numpy as np
from brukeropus.file import read_opus

from flirti_engine.errors import InputError, quote
from service.ingest.formats.contents import Spectrum, checked_spectrum
from service.ingest.formats.quantities import chosen

SIGNATURE = b"\n\n\xfe\xfe"
_UNITS = {"WN": "cm-1", "MI": "µm", "NM": "nm"}
# These are the library's keys of the blocks that hold a sample's spectrum. The last is its single channel.
_KINDS = ("a", "r", "t", "km", "atr", "logr", "ra", "e", "pas", "sm")


def read_spectra(file: IO[bytes], value: str | None) -> list[Spectrum]:
    """Return the file's result, or the block that the option `value` names. A series gives several."""
    sample_name, blocks = _load(file)
    if not blocks:
        raise InputError("The OPUS file is damaged, or holds no spectrum of a sample. Export it as JCAMP-DX")
    block = blocks[chosen([each.label for each in blocks], value, otherwise=0)]
    warnings = []
    if sum(each.label == block.label for each in blocks) > 1:
        warnings.append(f"Where an OPUS file holds {quote(block.label)} several times, the last was read.")
    if value is None and block.key.startswith("sm"):
        warnings.append(
            "Where an OPUS file holds no result, such as absorbance, its single channel was read."
        )
    curves = np.atleast_2d(block.y)
    name = sample_name if len(curves) == 1 else ""
    unit = _UNITS.get(block.dxu)
    return [checked_spectrum(name, block.x, x, unit, block.label, warnings) for x in curves]


def _load(file: IO[bytes]) -> tuple[str, list[Any]]:
    """Return the sample's name, and its spectra by kind. Within a kind, the library puts the last first."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "given"  # the library opens paths only
        with path.open("wb") as copy:
            shutil.copyfileobj(file, copy)
        try:
            with np.errstate(all="ignore"):
                opus = read_opus(path)
            # Of a file that is cut short, another block would be read in place of the lost one.
            if any(each["start"] + each["size"] > path.stat().st_size for each in opus.directory.toc):
                raise EOFError
            keys = [key for kind in _KINDS for key in opus.all_data_keys if key.partition("_")[0] == kind]
            blocks = [getattr(opus, key) for key in keys]
            return str(opus.snm or ""), [each for each in blocks if hasattr(each, "dxu")]
        except MemoryError:
            raise
        except Exception as error:  # the library has no errors of its own
            raise InputError("The OPUS file is damaged or cut short") from error
