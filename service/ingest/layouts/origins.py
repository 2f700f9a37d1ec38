"""Decides whether curves from different dates are compared by the date, or each from its own start."""

from typing import NamedTuple

import numpy as np

from flirti_engine.arrays import Floats, Ints
from flirti_engine.dataset.dataset import DAYS
from flirti_engine.errors import InputError
from service.ingest.layouts.reading import ReadingRequest

ELAPSED = "days since the start"
OWN_STARTS = (
    "The curves begin at different times, so each is counted from its own first point. "
    "To compare them at the same times, set origin to shared."
)
SHARED_DATES = (
    "The curves begin on different dates, and are compared by the date. "
    "To count each from its own first point, set origin to own."
)
NOTICEABLE_SPREAD = 0.1  # of the starts, as a share of a curve's length
MISSED_VISITS = 0.1  # how many more points one schedule may have than the median curve, as a share


class Origin(NamedTuple):
    is_own: bool  # each curve is counted from its own first point
    warnings: list[str]


def choose_origin(t: Floats, counts: Ints, unit: str | None, request: ReadingRequest) -> Origin:
    """Decide where time is counted from.

    `t` has the curves' ascending points end to end, and `counts` says how many each curve has.
    """
    if request.options.origin:
        return Origin(request.options.origin == "own", [])
    starts = t[counts.cumsum() - counts]
    ends = t[counts.cumsum() - 1]
    if request.sampling:
        # New curves follow the model. Only dates need a new origin, and only if the model's points are none.
        if unit != DAYS or request.unit == DAYS:
            return Origin(False, [])
        all_cover_model = starts.max() < ends.min() and request.covers_model(
            np.array([starts.max(), ends.min()])
        )
        return Origin(request.unit == ELAPSED or (not all_cover_model and request.sampling.start == 0), [])
    if not np.ptp(starts):
        return Origin(False, [])

    # Curves that follow one schedule have the same points once each is counted from its start.
    visits = len(np.unique((t - starts.repeat(counts)).round(6)))
    has_one_schedule = visits == counts.max() == counts.min()
    has_nearly_one_schedule = visits <= (1 + MISSED_VISITS) * np.median(counts)
    overlap = ends.min() - starts.max()
    if (unit == DAYS and has_one_schedule) or (overlap <= 0 and has_nearly_one_schedule):
        return Origin(True, [OWN_STARTS])
    if unit == DAYS and np.quantile(ends, 0.25) <= np.quantile(starts, 0.75):
        raise InputError(
            "The curves cover different dates. Set origin to own to count each from its own first point, "
            "or to shared to compare them by the date"
        )
    if unit == DAYS and np.ptp(starts) > NOTICEABLE_SPREAD * np.median(ends - starts):
        return Origin(False, [SHARED_DATES])
    return Origin(False, [])
