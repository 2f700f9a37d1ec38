"""Curves that a spreadsheet has worked out from the others, such as their mean."""

import re
from collections.abc import Callable

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.errors import quote
from service.ingest.layouts.reading import Reading
from service.ingest.tables.titles import plain_title

_SUMMARY = re.compile(
    r"(grand |overall )?(totals?|sum|mean|average|avg|median|stdev|stddev|std( dev)?|standard deviation|"
    r"summe|mittelwert|moyenne|promedio)( spectrum| curve| of all)?:?"
)
# Max can be a child and SD a state, so these need their values as evidence.
_DOUBTFUL: dict[str, Callable[[Floats], Floats]] = {
    "min": lambda x: x.min(axis=0),
    "max": lambda x: x.max(axis=0),
    "sd": lambda x: x.std(axis=0, ddof=1),
    "se": lambda x: x.std(axis=0, ddof=1) / np.sqrt(len(x)),
}
LAST, FEWEST_OTHERS = 8, 5
# Shares of the other curves' spread. The second allows for either definition of a standard deviation.
ROUNDING, SLACK = 0.01, 0.12


def is_summary(name: str) -> bool:
    return bool(_SUMMARY.fullmatch(plain_title(name[:60])))


def without_summaries(reading: Reading) -> Reading:
    names = _names(reading)
    odd = {row for row, name in enumerate(names) if is_summary(name)}
    doubtful = {row: word for row, name in enumerate(names) if (word := _word(name)) in _DOUBTFUL}
    others = [row for row in range(len(names)) if row not in odd and row not in doubtful]
    if len(others) < 2:
        return reading
    if isinstance(reading.x, list):
        odd |= set(doubtful) if odd else set()
    else:
        x = reading.x[:, :: reading.x.shape[1] // 50 + 1]
        odd |= {
            row
            for row, word in list(doubtful.items())[:LAST]
            if _is_near(x[row], _DOUBTFUL[word], x[others], SLACK)
        }
        has_other_name = not any(map(str.isdigit, names[last := others[-1]]))
        if (
            has_other_name
            and len(others) > FEWEST_OTHERS
            and _is_near(x[last], _mean, x[others[:-1]], ROUNDING)
        ):
            odd.add(last)
    for row in sorted(odd)[:LAST]:
        name = f" ({quote(names[row])})" if names[row] else ""
        reading.warnings.append(f"{reading.curve_place(row)}{name} sums up the curves, and was left out.")
    return reading.take([row for row in range(len(names)) if row not in odd])


def _names(reading: Reading) -> list[str]:
    """A summary's name can stand in any column that tells the curves apart."""
    names = list(reading.ids.cells) if reading.ids else [""] * len(reading.x)
    for column in reading.spare:
        own = {
            row: text
            for row, text in enumerate(column.cells)
            if text[:1].isalpha() and (is_summary(text) or _word(text) in _DOUBTFUL)
        }
        if len(set(own.values())) == len(own) and len(set(column.cells)) > len(names) / 4:
            names = [own.get(row, name) for row, name in enumerate(names)]
    return names


def _word(name: str) -> str:
    return name.casefold().replace(".", "").rstrip(":")


def _mean(x: Floats) -> Floats:
    return np.asarray(x.mean(axis=0))


def _is_near(curve: Floats, statistic: Callable[[Floats], Floats], others: Floats, share: float) -> bool:
    whole = ~(np.isnan(others).any(axis=0) | np.isnan(curve))
    curve, others = curve[whole], others[:, whole]
    return bool(whole.any() and np.abs(curve - statistic(others)).max() < share * others.std(axis=0).max())
