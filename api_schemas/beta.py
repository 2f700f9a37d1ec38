"""A model's coefficient curve."""

from typing import Literal

from api_schemas.common import Reply


class Region(Reply):
    start: float
    end: float
    sign: Literal[-1, 0, 1]
    shape: str
    """`zero`, `constant`, `linear`, `quadratic` or `cubic`, with `piecewise` before it if it has knots."""
    effect: float
    """The integral of beta: what a curve that is higher by one all through the region adds."""
    lower: float | None
    upper: float | None


class Band(Reply):
    lower: list[float]
    upper: list[float]


class SignShares(Reply):
    positive: list[float]
    negative: list[float]
    zero: list[float]


class Beta(Reply):
    model_id: str
    predictor: str | None
    unit: str | None
    """Of t."""
    multiplies: str
    """The curve that beta is integrated against, after any preprocessing."""
    edges: list[float]
    """The borders of the cells."""
    t: list[float]
    """The points asked for, or the centres of the cells."""
    beta: list[float]
    level: float
    bands: Literal["varied_tuning", "fixed_tuning"] | None
    """The bootstrap's method. Without a bootstrap this is null, and so is all that it would give."""
    lower: list[float] | None
    """Pointwise."""
    upper: list[float] | None
    simultaneous: Band | None
    """A band that holds at all points at once."""
    sign_shares: SignShares | None
    """The share of resamples in which beta has each sign."""
    regions: list[Region]
    """Stretches of one sign, which together cover the domain."""
    warnings: list[str]
