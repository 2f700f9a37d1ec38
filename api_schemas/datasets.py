"""Curves and datasets."""

from datetime import datetime
from typing import Annotated, Final, Literal

from pydantic import ConfigDict, Discriminator, Field, Tag

from api_schemas.common import Listed, Reply, Request, Text
from api_schemas.files import Understood

NO_GROUPS: Final = "none"  # the value of the option group which says that the rows are independent

Values = Listed[float | None]
Domain = Annotated[list[float], Field(min_length=2, max_length=2)]


class OwnCurve(Request):
    """A curve with sampling points of its own."""

    t: Listed[float]
    x: Values


def _form(curve: object) -> str:
    return "<own>" if isinstance(curve, dict | OwnCurve) else "<row>"


Curve = Annotated[Annotated[Values, Tag("<row>")] | Annotated[OwnCurve, Tag("<own>")], Discriminator(_form)]


def _kind(value: object) -> str:
    if isinstance(value, str):
        return "<text>"
    return "<flag>" if isinstance(value, bool) else "<number>"


Scalar = Annotated[
    Annotated[float, Tag("<number>")] | Annotated[bool, Tag("<flag>")] | Annotated[Text, Tag("<text>")],
    Discriminator(_kind),
]
Group = Annotated[
    Annotated[int, Tag("<number>")] | Annotated[Text, Tag("<text>")],
    Discriminator(lambda value: "<text>" if isinstance(value, str) else "<number>"),
]
Labels = list[str] | list[bool]


class Curves(Request):
    t: Listed[float] | None = None
    curves: Listed[Curve]


class Predictor(Curves):
    domain: Domain | None = None
    unit: Text | None = None


class Rows(Request):
    """What a dataset and a request for predictions share."""

    t: Listed[float] | None = None
    """The sampling points of the curves that are plain lists, in any order and at any spacing."""
    curves: Listed[Curve] | None = None
    """Each is a list of values at `t`, or has points of its own. `null` is a missing point."""
    covariates: dict[Text, Listed[Scalar]] | None = None
    """Unpenalised scalars by name, with a value for each curve: numbers, or strings for a category."""
    ids: Listed[Text] | None = None
    """A name for each curve."""
    offset: Listed[float] | None = None
    """A known term of each curve's prediction, on the link's scale: for counts, the log of the exposure."""


class DatasetRequest(Rows):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "name": "the end matters",
                    "t": [0, 1, 2, 3],
                    "curves": [
                        [1, 3, 2, 1],
                        [4, 1, 1, 2],
                        [2, None, 4, 3],
                        [5, 2, 3, 4],
                        [1, 4, 5, 5],
                        [3, 5, 4, 6],
                        [2, 1, 6, 7],
                        [4, 3, 7, 8],
                    ],
                    "y": [1.2, 1.7, 3.3, 3.8, 5.1, 5.6, 6.8, 7.9],
                }
            ]
        }
    )

    y: Listed[Scalar]
    """The response of each curve: all numbers, all booleans, or up to 20 different strings."""
    classes: Listed[Scalar] | None = None
    """The labels of y in order, if they are not to be sorted. Of two, the second counts as 1."""
    name: Text | None = None
    response_name: Text | None = None
    """What reports call y."""
    domain: Domain | None = None
    """Where beta lives. By default the range of the sampling points."""
    unit: Text | None = None
    """The unit of t, for plots."""
    predictors: dict[Text, Predictor] | None = None
    """Several functional predictors by name, in place of `t`, `curves`, `domain` and `unit`."""
    weights: Listed[float] | None = None
    """How many times each curve counts."""
    groups: Listed[Group] | None = None
    """Curves of one group, such as a subject's visits, stay together in folds, resamples and permutations."""
    group: Literal["none"] | None = None
    """`none` says that the rows are independent. Otherwise a fit without `groups` looks for replicates."""
    offset_name: Text | None = None
    """The title by which the offset is found in files of new curves. By default `offset`."""


class DatasetPredictor(Reply):
    name: str | None
    points: int
    """The most sampling points that a curve has."""
    domain: list[float]
    unit: str | None
    gaps_filled: int


class DatasetPreview(Reply):
    name: str | None
    n: int
    """The number of curves."""
    predictors: list[DatasetPredictor]
    covariates: list[str]
    groups: int | None
    """The number of groups. If there are none, a fit may still find some: see the model's `grouping`."""
    independent_rows: bool = False
    """Whether `group` was `none`, so that no fit groups the rows."""
    classes: Labels | None
    """If y holds labels: those, in order. Of two, the second counts as 1."""
    binary: bool
    """Whether y holds two labels, or only 0 and 1, as the family `binomial` needs."""
    understood: Understood | None
    """How a file was read."""
    warnings: list[str]


class Dataset(DatasetPreview):
    id: str
    created_at: datetime
    created_by: str | None = None
    """The name of the key that stored it. Null if that key has no name, or there was none."""
