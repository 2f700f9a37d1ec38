"""Reads the spectra of a Galactic (GRAMS) SPC file, through the library spc-io."""

import io
import re
from typing import IO, Any

import numpy as np

from flirti_engine.errors import InputError
from service.ingest.formats.contents import Spectrum, checked_spectrum
from service.ingest.formats.unpacking import undamaged
from service.limits import Limits

_FLOATS = -128  # in place of an exponent, this says that the values are not scaled integers
_UNITS = {
    "XWAVEN": "cm-1",
    "XRAMANS": "cm-1",
    "XUMETR": "µm",
    "XNMETR": "nm",
    "XSECS": "s",
    "XMINUTS": "min",
    "XHOURS": "h",
    "XHERTZ": "Hz",
    "XMUNITS": "m/z",
    "XPPM": "ppm",
    "XEV": "eV",
}
_QUANTITIES = {
    "YABSRB": "absorbance",
    "YLOGDR": "log(1/R)",
    "YREFLEC": "reflectance",
    "YTRANS": "transmittance",
    "YKMONK": "Kubelka-Munk",
    "YIGRAM": "interferogram",
    "YCOUNT": "counts",
}


def is_spc(start: bytes) -> bool:
    """Return whether the file has the version that is read, and then a count whose last byte is zero."""
    return re.match(rb".K.{5}\0", start, re.DOTALL) is not None


def read_spectra(file: IO[bytes], limits: Limits) -> list[Spectrum]:
    """Return a spectrum for each subfile. The format gives them no names."""
    with undamaged("SPC file"):
        spc = _load(bytearray(file.read()), limits)
    header = spc.main_header
    shared = spc.xarray
    if shared is None:
        with np.errstate(all="ignore"):
            shared = np.linspace(header.ffirst, header.flast, header.fnpts)
    unit = _UNITS.get(str(header.fxtype))
    quantity = _QUANTITIES.get(str(header.fytype), "")
    spectra = []
    for each in spc.subs:
        if not header.ftflgs.TMULTI and header.fexp != _FLOATS:
            each.header.subexp = header.fexp  # a lone subfile's own exponent does not count
        t = shared if each.xarray is None else each.xarray
        spectra.append(checked_spectrum("", t, each.yarray, unit, quantity))
    return spectra


def _load(content: bytearray, limits: Limits) -> Any:
    try:
        from spc_io.low_level.spc_raw import SpcHdr, SpcRaw  # an optional extra, since it brings pandas
    except ImportError:
        raise InputError(
            "A Galactic SPC file needs the extra spc on the server: pip install '.[spc]'. "
            "Or export the spectra as JCAMP-DX or CSV"
        ) from None
    # The library fails on some logs, directories and orders of subfiles. None is needed, so they are hidden.
    header = SpcHdr.from_buffer(content)
    end = header.flogoff or len(content)
    header.flogoff = 0
    header.ftflgs.TRANDM = 0
    if header.ftflgs.TXYXYS:
        end = header.fnpts or end
        header.fnpts = 0
    header.fnsub = max(header.fnsub, 1)
    limits.check_table(header.fnsub, header.fnpts)
    return SpcRaw.from_bytes_io(io.BytesIO(content[:end]))
