"""The options for reading a file as the pages offer them. `templates/reading_options.html` draws them."""

import re
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import TypeVar

from fastapi import Request

from api_schemas.files import FileOptions
from service.api.routes import uploads
from service.ingest.uploads import Upload
from service.messages.validation import validated

Options = TypeVar("Options", bound=FileOptions)

LAYOUTS = {"rows": "a curve to a row", "columns": "a curve to a column", "long": "a line for each point"}
# One text field holds all values of these options.
_LISTS = {"missing", "ignore"}
# A comma between two digits is a decimal mark, as in the code -99,9.
_SEPARATOR = re.compile(r";|(?<!\d),|,(?!\d)")


@dataclass(frozen=True)
class ReadingOption:
    """One control. Messages call an option by its `name`, so the page shows that beside the label."""

    name: str
    label: str
    help: str
    choices: dict[str, str] = field(default_factory=dict)  # the words for each value; none for free text

    def text_in(self, options: FileOptions | None) -> str:
        """Return what the control holds when a form that was sent with `options` is shown again."""
        if options is None or self.name not in options.model_fields_set:
            return ""
        value = getattr(options, self.name)
        if isinstance(value, bool):
            return str(value).lower()
        return "; ".join(value) if isinstance(value, list) else str(value or "")


FOR_ANY_FILE = (
    ReadingOption("sheet", "Sheet", "The sheet of a workbook, or the table in a zip, that has the curves."),
    ReadingOption("layout", "Layout", "How the curves lie in the table.", LAYOUTS),
    ReadingOption(
        "header",
        "First row",
        "Whether a first row of numbers holds titles or data.",
        {"true": "true: it holds titles", "false": "false: it holds data"},
    ),
    ReadingOption("id", "Sample names", "The title of the column that names the curves."),
    ReadingOption("missing", "Codes for a gap", "What stands for a missing value, such as: -999; n.d.; ERR"),
    ReadingOption(
        "decimal",
        "Decimal mark",
        "How the file writes one and a half.",
        {"point": "point: 1.5", "comma": "comma: 1,5"},
    ),
    ReadingOption("prefix", "Start of the titles", "Picks one of several series, such as nir_ for nir_900."),
    ReadingOption("ignore", "Columns to skip", "Titles that only look like points, such as: 2023; 2024"),
    ReadingOption("time", "Sampling points", "The column or array with the times or wavelengths."),
    ReadingOption("value", "Measured values", "The column or array with the curves' values."),
    ReadingOption(
        "dates",
        "Order in dates",
        "How the file writes 3 April 2024.",
        {"day_first": "day_first: 03/04/24", "month_first": "month_first: 04/03/24"}
        | {"year_first": "year_first: 24/04/03"},
    ),
    ReadingOption(
        "origin",
        "Start of time",
        "Where to count from, if the curves cover different dates.",
        {"shared": "shared: one calendar", "own": "own: each curve's start"},
    ),
    ReadingOption("encoding", "Text encoding", "If letters look wrong, such as cp1251 for Cyrillic."),
    ReadingOption("offset", "Offset", "The column of a known term, such as a count's log exposure."),
)
FOR_TRAINING = (
    *FOR_ANY_FILE,
    ReadingOption("weights", "Weights", "The column that says how many times each curve counts."),
    ReadingOption("unit", "Unit of the points", "For the plots, such as nm, if the titles have none."),
)
# The start page has a list of columns in its place.
RESPONSE = ReadingOption("response", "Response", "The column of known values, if its title has changed.")


async def receive_form(request: Request, options: Options) -> Upload[Options]:
    """Read a page's form as `uploads.receive` does, and split the fields that hold several values."""
    upload = await uploads.receive(request, options)
    given = upload.options.model_dump(exclude_unset=True)
    for name in _LISTS & given.keys():
        parts = [part.strip() for text in given[name] for part in _SEPARATOR.split(text)]
        given[name] = [part for part in parts if part]
    with ExitStack() as on_refusal:
        on_refusal.enter_context(upload)
        upload.options = validated(type(options), given)
        on_refusal.pop_all()
    return upload
