"""Lists the titles that people give their columns, and finds a column by its title."""

import re
from collections.abc import Collection, Sequence

from flirti_engine.errors import InputError, quote
from service.ingest.cells import folded

# Each list begins with the likeliest titles. A column of ids, or a counter, may also have no title.
WRITTEN_ID_TITLES = (
    "id",
    "sample",
    "sample id",
    "curve",
    "name",
    "sample name",
    "station",
    "subject",
    "patient",
)
ID_TITLES = (*WRITTEN_ID_TITLES, "")
TIME_TITLES = (
    "t",
    "time",
    "wavelength",
    "wavenumber",
    "wl",
    "nm",
    "date",
    "day",
    "hour",
    "month",
    "frequency",
    "age",
    "wavelengths",
    "wavenumbers",
    "wave number",
    "lambda",
    "raman shift",
    "ppm",
    "m/z",
    "cm-1",
    "datetime",
    "date time",
    "timestamp",
    "week",
    "doy",
    "year",
)
VALUE_TITLES = ("x", "value", "absorbance", "reflectance", "transmittance", "intensity", "signal", "abs")
WRITTEN_COUNTER_TITLES = (
    "index",
    "idx",
    "i",
    "n",
    "no",
    "nr",
    "row",
    "pixel",
    "channel",
    "band",
    "point",
    "cycle",
)
COUNTER_TITLES = (*WRITTEN_COUNTER_TITLES, "")
# A number or a code must be that of a sample, since an octane number or a class code is a response.
_ID_TITLE = re.compile(
    r"(.* )?(id|identifier|bar ?code)"
    r"|(sample|specimen|subject|patient|tube|vial|proben?|muestra|echantillon) ?(id|name)?"
    r"|(sample|specimen|subject|patient|tube|vial|proben?|lab|lims|serial|scan|spectrum)"
    r" ?(id|no|nr|num|number|nummer|code)"
)


def find_title(titles: Sequence[str], name: str) -> int | None:
    """Return the position of the title `name`, in another letter case if need be. Two such are refused."""
    exact = [at for at, title in enumerate(titles) if title == name]
    found = exact or [at for at, title in enumerate(titles) if title.casefold() == name.strip().casefold()]
    if len(found) > 1:
        raise InputError(
            f"Titles {found[0] + 1} and {found[1] + 1} are both {quote(name)}. Rename one of them"
        )
    return found[0] if found else None


def is_id_title(title: str) -> bool:
    """Return whether the title is one of ids, such as `SampleID`, `Sample No.` or `Barcode`."""
    words = plain_title(re.sub(r"(?<=[a-z])(?=[A-Z])|[-:]", " ", title[:100]))
    return words in WRITTEN_ID_TITLES or bool(_ID_TITLE.fullmatch(folded(words)))


def is_time_title(title: str) -> bool:
    """Return whether the title is a usual one of sampling points, perhaps with a unit, as in `time/s`."""
    plain = plain_title(title)
    return plain in TIME_TITLES or re.sub(r"[ /]+(in )?([a-zµ]{1,3}|cm-1)$", "", plain) in TIME_TITLES


def plain_title(title: str) -> str:
    """Return the title as it is compared: `Sample_ID` gives `sample id`, and `Time (h)` gives `time`."""
    return re.sub(r"[\s_.#]+", " ", re.sub(r"[(\[].*|^unnamed: 0$", "", title.casefold())).strip()


def usual_title(
    titles: Sequence[str], usual: Sequence[str], taken: Collection[int | None] = ()
) -> int | None:
    """Return the position of the likeliest of the `usual` titles. Only column 0 counts as untitled."""
    plain = [
        plain_title(title) if at not in taken and (title or at == 0) else None
        for at, title in enumerate(titles)
    ]
    return next((plain.index(name) for name in usual if name in plain), None)


def require_title(titles: Sequence[str], name: str, option: str) -> int:
    found = find_title(titles, name)
    if found is None:
        raise InputError(f"No column is titled {quote(name)}. Set {option} to one of {listed(titles)}")
    return found


def other_titles(titles: Sequence[str], used: Collection[int | None]) -> list[str]:
    return [title for at, title in enumerate(titles) if at not in used and title]


def first_few(names: Sequence[str], most: int = 5) -> str:
    """Quote the first few names for a message, and count the rest."""
    shown = ", ".join(map(quote, names[:most]))
    return f"{shown} and {len(names) - most} more" if len(names) > most else shown


def listed(titles: Sequence[str]) -> str:
    """Quote the first few titles for a message, preferring those that are no sampling points."""
    named = [title for title in titles if title and not re.search(r"\d", title)] or list(titles)
    shown = ", ".join(map(quote, named[:6]))
    return f"{shown}, ..." if len(named) > 6 else shown
