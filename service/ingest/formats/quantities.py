"""Tells what an instrument's values measure, and chooses among the several kinds that one file may hold."""

import re
from collections.abc import Sequence

from flirti_engine.errors import InputError, quote
from service.ingest.formats.contents import Spectrum

# These are the results of a measurement, with the likeliest first, and how instruments write their names.
_RESULTS = {
    "absorbance": r"absorb|^abs\b|log ?\(?1/[rt]",
    "reflectance": r"reflect|tgt\./ref|^% ?r$",
    "transmittance": r"transmi|^% ?t$",
    "Kubelka-Munk": r"kubelka",
}


def result_named(text: str) -> str | None:
    """Return the result that a title such as `Reflect. %` names, if it names one."""
    return next((name for name, words in _RESULTS.items() if re.search(words, text.casefold())), None)


def chosen(titles: Sequence[str], value: str | None, otherwise: int) -> int:
    """Return the position of the title that the option `value` names, or else of the likeliest result."""
    results = list(map(result_named, titles))
    if value is None:
        return next((results.index(name) for name in _RESULTS if name in results), otherwise)
    for at, title in enumerate(titles):
        if value.casefold() in (title.casefold(), results[at]):
            return at
    listed = ", ".join(map(quote, list(dict.fromkeys(titles))[:6]))
    raise InputError(f"The file holds no {quote(value)}. Set value to one of {listed}")


def check_alike(spectra: Sequence[Spectrum]) -> list[str]:
    """Refuse a mix of results, such as absorbance and transmittance. Return a warning of any other mix."""
    by_quantity = {each.quantity.casefold(): each for each in reversed(spectra) if each.quantity}
    by_result = {result_named(quantity): each for quantity, each in by_quantity.items()}
    by_result.pop(None, None)
    if len(by_result) > 1:
        raise InputError(f"{_contrast(list(by_result.values()))}. Export all spectra as the same quantity")
    if len(by_quantity) > 1:
        return [f"{_contrast(list(by_quantity.values()))}. Check that they are on one scale."]
    return []


def _contrast(spectra: list[Spectrum]) -> str:
    one, other = spectra[:2]
    return f"{quote(one.name)} holds {quote(one.quantity)}, but {quote(other.name)} {quote(other.quantity)}"
