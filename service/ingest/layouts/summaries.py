"""Leaves out curves that a spreadsheet has worked out from the others, such as their mean."""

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
MOST_SUMMARIES = 8  # no more than these are compared with the curves, or named in warnings
FEWEST_OTHERS = 5  # with fewer curves, one could equal their mean by chance
# These tolerances are shares of the other curves' largest standard deviation.
MEAN_TOLERANCE = 0.01
STATISTIC_TOLERANCE = 0.12  # allows for a standard deviation with n or with n - 1


def is_summary(name: str) -> bool:
    """Return whether the name alone marks a summary, as Mean and Total do."""
    return bool(_SUMMARY.fullmatch(plain_title(name[:60])))


def may_be_summary(name: str) -> bool:
    """Return whether the name marks a summary, or could do so, as Max and SD can."""
    return is_summary(name) or _word(name) in _DOUBTFUL


def are_summaries(names: list[str]) -> bool:
    """Return whether at least half of the names mark summaries, and one does so beyond doubt."""
    found = list(filter(may_be_summary, names))
    return any(map(is_summary, found)) and len(found) >= len(names) / 2


def without_summaries(reading: Reading) -> Reading:
    """Return `reading` without its summaries, and with a warning for each."""
    names = _names(reading)
    summaries = {row for row, name in enumerate(names) if is_summary(name)}
    doubtful = [row for row, name in enumerate(names) if _word(name) in _DOUBTFUL]
    excluded = summaries.union(doubtful)
    others = [row for row in range(len(names)) if row not in excluded]
    if len(others) < 2:
        return reading
    if not isinstance(reading.x, list):
        summaries |= _summaries_by_value(reading.x, names, doubtful, others)
    elif summaries:  # curves with their own points cannot be compared, so one sure summary settles the doubt
        summaries.update(doubtful)
    for row in sorted(summaries)[:MOST_SUMMARIES]:
        name = f" ({quote(names[row])})" if names[row] else ""
        reading.warnings.append(f"{reading.curve_place(row)}{name} sums up the curves, and was left out.")
    return reading.take([row for row in range(len(names)) if row not in summaries])


def _summaries_by_value(x: Floats, names: list[str], doubtful: list[int], others: list[int]) -> set[int]:
    """Return the doubtful curves that are what their names say, and the last curve if it is the mean."""
    x = x[:, :: x.shape[1] // 50 + 1]  # about 50 points are evidence enough
    found = {
        row
        for row in doubtful[:MOST_SUMMARIES]
        if _is_near(x[row], _DOUBTFUL[_word(names[row])], x[others], STATISTIC_TOLERANCE)
    }
    last = others[-1]
    may_be_mean = not any(map(str.isdigit, names[last])) and len(others) > FEWEST_OTHERS
    if may_be_mean and _is_near(x[last], _mean, x[others[:-1]], MEAN_TOLERANCE):
        found.add(last)
    return found


def _names(reading: Reading) -> list[str]:
    """Return each curve's id, or the name of a summary if any column that tells the curves apart has one."""
    names = list(reading.ids.cells) if reading.ids else [""] * len(reading.x)
    for column in reading.key_candidates:
        own = {
            row: text for row, text in enumerate(column.cells) if text[:1].isalpha() and may_be_summary(text)
        }
        if len(set(own.values())) == len(own) and len(set(column.cells)) > len(names) / 4:
            names = [own.get(row, name) for row, name in enumerate(names)]
    return names


def _word(name: str) -> str:
    return name.casefold().replace(".", "").rstrip(":")


def _mean(x: Floats) -> Floats:
    return np.asarray(x.mean(axis=0))


def _is_near(curve: Floats, statistic: Callable[[Floats], Floats], others: Floats, share: float) -> bool:
    """Return whether `curve` is this statistic of `others`, to within a share of their spread."""
    whole = ~(np.isnan(others).any(axis=0) | np.isnan(curve))
    curve, others = curve[whole], others[:, whole]
    return bool(whole.any() and np.abs(curve - statistic(others)).max() < share * others.std(axis=0).max())
