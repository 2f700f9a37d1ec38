"""A model's coefficient curve."""

from typing import Literal

from pydantic import Field

from api_schemas.common import Reply


class Size(Reply):
    """The change in y, on the link's scale, if a stretch of the curve rises by one standard deviation."""

    estimate: float
    lower: float | None
    """The interval always holds the estimate."""
    upper: float | None
    standard_deviation: float
    """The standard deviation of the training curves' means over the stretch."""
    ratio: float | None = None
    """The exponential of `estimate`: an odds ratio, a rate ratio, or a ratio of y. Null on other scales."""
    ratio_lower: float | None = None
    ratio_upper: float | None = None


class Finding(Reply):
    """Somewhere in this stretch, beta has an effect of this sign."""

    start: float
    end: float
    sign: Literal[-1, 1]
    probability: float
    """The share of the draws of beta that have such an effect."""
    size: Size


class Interchangeable(Reply):
    """At least one of these stretches holds an effect, but the data cannot tell which."""

    stretches: list[Finding]
    probability: float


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
    size: Size | None = None
    established: bool | None = None
    """Whether a finding backs it. Null for a zero region, and without findings."""
    ratio: float | None = None
    """The exponential of `effect`: an odds ratio, a rate ratio, or a ratio of y. Null on other scales."""
    ratio_lower: float | None = None
    ratio_upper: float | None = None


class Band(Reply):
    lower: list[float]
    upper: list[float]


class SignShares(Reply):
    positive: list[float]
    negative: list[float]
    zero: list[float]


class TotalEffect(Reply):
    """The integral of beta over a stretch: what a curve that is higher by one all through it adds."""

    model_id: str
    predictor: str | None
    class_: str | None = Field(None, alias="class")
    start: float
    end: float
    effect: float
    """On the link's scale, or on that of the model's `transform`."""
    level: float
    lower: float | None
    """The interval is for a stretch that was named beforehand, and always holds the effect.

    It also holds the effect of the stretch's sampling points, each counted whole. It is null with
    `bootstrap: 0`.
    """
    upper: float | None
    ratio: float | None
    """The effect's exponential, for log odds and logarithms. Otherwise, or if it overflows, it is null."""
    ratio_lower: float | None
    ratio_upper: float | None
    warnings: list[str]


class Beta(Reply):
    model_id: str
    predictor: str | None
    class_: str | None = Field(None, alias="class")
    """For a multinomial model: the class whose curve this is, against the others."""
    unit: str | None
    """The unit of t."""
    multiplies: str
    """The curve that beta is integrated against, after any preprocessing."""
    findings: list[Finding] | None = None
    """Disjoint stretches that each hold an effect, at `level`. Null without `varied_tuning` draws.

    A model of `windows` has none either.
    """
    interchangeable: list[Interchangeable] | None = None
    resolution: list[float] | None = None
    """For each t, the width in units of t below which these data cannot place an effect."""
    observed: list[float] | None = None
    """For each t, the share of the training curves that were measured there, and not filled in.

    Where it is 0, beta and its bands are no evidence. Null for a model that was stored before format 3.
    """
    edges: list[float]
    """The borders of the cells, which can be unequal if no `grid_size` was given."""
    t: list[float]
    """The points asked for, or the centres of the cells."""
    beta: list[float]
    level: float
    bands: Literal["varied_tuning", "fixed_tuning"] | None
    """How the draws of beta were made: from a posterior (`varied_tuning`), or by the paper's bootstrap.

    With `bootstrap: 0` this is null, and so is all that the draws would give.
    """
    lower: list[float] | None
    """The lower end of the pointwise band."""
    upper: list[float] | None
    simultaneous: Band | None
    """A band that holds at all points at once."""
    sign_shares: SignShares | None
    """The share of the draws in which beta has each sign."""
    regions: list[Region]
    """Stretches of one sign, which together cover the domain."""
    warnings: list[str]
