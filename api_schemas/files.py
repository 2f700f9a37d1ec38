"""How to read a file, and what was understood of it."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from api_schemas.common import Level, Reply, Text

Layout = Literal["rows", "columns", "long"]
Texts = Annotated[list[Text], Field(max_length=200)]


class FileOptions(BaseModel):
    """Query parameters, or fields of a form. Names of columns match in any letter case."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    layout: Literal["auto"] | Layout = "auto"
    """A curve to a row, a curve to a column, or one line for each point."""
    header: bool | None = None
    """Whether the first row holds titles, where it holds only numbers."""
    id: Text | None = None
    """The column that names the curves."""
    time: Text | None = None
    """The column or array of sampling points."""
    value: Text | None = None
    """The column or array of the curves' values."""
    prefix: Text | None = None
    """Where a file holds several series, such as cca_1... and rcst_1..., how the wanted titles begin."""
    ignore: Texts = []
    """Titles that look like sampling points or like a column of groups, but are neither."""
    offset: Text | None = None
    """The column of offsets. For a model that has one, it is by default titled as in training."""
    missing: Texts = []
    """More codes for a missing value, such as -999."""
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["day_first", "month_first", "year_first"] | None = None
    origin: Literal["shared", "own"] | None = None
    """Whether a long file's curves are compared by the date, or counted from their own first points."""
    encoding: Text | None = None
    """The encoding of text that is not Unicode, such as cp1251."""
    sheet: Text | None = None
    """The sheet of a workbook, or the table in a zip, that holds the curves."""


class DatasetOptions(FileOptions):
    response: Text | None = None
    """The column of y. By default `y`, or the only possible one. Without a header: `first`, `last` or its
    number."""
    group: Text | None = None
    """The column of groups. By default replicates are grouped, which `none` turns off, also for JSON."""
    weights: Text | None = None
    covariates: Texts = []
    name: Text | None = None
    unit: Text | None = None
    """The unit of the sampling points, such as nm. By default, what their titles say."""
    domain: Annotated[list[float], Field(max_length=2)] = []
    """Where beta lives. Give it twice, for the start and the end."""
    dry_run: bool = False
    """Say what was understood, and store nothing. Also for JSON."""


class EvaluationOptions(DatasetOptions):
    """`response` and `covariates` default to the model's."""

    level: Level = 0.95
    """The level of the intervals whose coverage is counted."""
    format: Literal["json", "html"] = "json"
    """`html` is one file with the figures and a plot."""


class PredictionOptions(FileOptions):
    level: Level | None = None
    """Asks for intervals at this level."""
    averaged: bool = False
    """Predict by the reference, a posterior mean of beta, in place of the sparse fit. It has no zeros."""
    explain: bool = False
    """Break each prediction down into the contributions of beta's regions and of the covariates."""
    skip_unusable: bool = False
    """Give a curve that cannot be used null in each list and an entry in `errors`, and predict the rest."""
    format: Literal["json", "csv"] | None = None
    """The format of the reply, also for a JSON request. By default, as the Accept header says."""


class Understood(Reply):
    format: str
    """The kind of file, such as `xlsx` or `JCAMP-DX`, or a text's encoding and separator."""
    decimal: Literal["point", "comma"]
    layout: Layout
    curve_columns: int
    """How many columns the curves came from; with a curve to a column, how many rows."""
    first_column: str
    last_column: str
    used: dict[str, list[str]]
    """The other columns, by their roles."""
    ignored: list[str]
    """The first 100 columns that were not used."""
    rows_left_out: int
    assumed: list[str] = Field(default_factory=list)
    """What the file does not say outright, and how that was settled."""
