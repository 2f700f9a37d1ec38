"""Whether curves that were measured at different dates are compared by the date, or from their own starts."""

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
NOTICEABLE = 0.1  # a spread of the starts, as a share of a curve's length


def has_own_origin(
    t: Floats, counts: Ints, unit: str | None, request: ReadingRequest
) -> tuple[bool, list[str]]:
    """`t` has each curve's ascending points, end to end. Also returns warnings."""
    if request.options.origin:
        return request.options.origin == "own", []
    starts, ends = t[counts.cumsum() - counts], t[counts.cumsum() - 1]
    if request.sampling:
        suit = request.suits(np.array([starts.max(), ends.min()])) and starts.max() < ends.min()
        is_own = unit == DAYS != request.unit and (
            request.unit == ELAPSED or (not suit and request.sampling.start == 0)
        )
        return is_own, []
    if not np.ptp(starts):
        return False, []
    length, overlap = np.median(ends - starts), ends.min() - starts.max()
    elapsed = (t - starts.repeat(counts)).round(6)
    visits = len(np.unique(elapsed))
    if (unit == DAYS and visits == counts.max() == counts.min()) or (
        overlap <= 0 and _are_alike(visits, counts)
    ):
        return True, [OWN_STARTS]
    if unit == DAYS and np.quantile(ends, 0.25) <= np.quantile(starts, 0.75):
        raise InputError(
            "The curves cover different dates. Set origin to own to count each from its own first point, "
            "or to shared to compare them by the date"
        )
    return False, [SHARED_DATES] * bool(unit == DAYS and np.ptp(starts) > NOTICEABLE * length)


def _are_alike(visits: int, counts: Ints) -> bool:
    """Whether the curves follow one schedule, with few points missing."""
    return bool(visits <= (1 + NOTICEABLE) * np.median(counts))
