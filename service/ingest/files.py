"""From uploaded files to a dataset, or to curves for prediction."""

from dataclasses import dataclass, replace
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from api_schemas.files import DatasetOptions, FileOptions, PredictionOptions, Understood
from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import Curves
from flirti_engine.dataset.dataset import make_dataset
from flirti_engine.errors import InputError, quote
from flirti_engine.model.model import Model
from service.ingest.formats.sheets import open_sheet
from service.ingest.layouts.choice import read_curves
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.responses import join, read_responses
from service.ingest.tables.roles import Column, listed
from service.ingest.tables.table import Table, find_table
from service.limits import Limits
from service.messages.datasets import NamedDataset
from service.messages.predictions import NewCurves

COMMON_CODES = (-999.0, -9999.0, -99999.0, -999.9)
MOST_LISTED = 100


@dataclass(slots=True)
class Files:
    curves: IO[bytes]
    responses: IO[bytes] | None = None


def read_dataset(files: Files, options: DatasetOptions, limits: Limits) -> NamedDataset:
    roles = {
        "response": [options.response or "y"],
        "covariates": options.covariates,
        **{role: [name] for role in ("group", "weights", "offset") if (name := getattr(options, role))},
    }
    if any(roles["response"][0].casefold() == name.casefold() for name in options.covariates):
        raise InputError("The response cannot also be one of the covariates")
    table, reading = _read(
        files, options, ReadingRequest(options, limits, [name for names in roles.values() for name in names])
    )
    found = {role: [_column(reading, name, role) for name in names] for role, names in roles.items()}
    response = found["response"][0]
    rows = [row for row, text in enumerate(response.cells) if not response.numbers.is_missing(text)]
    if not rows:
        raise InputError(f"No row has a value of {quote(response.title)}. See the option response")
    if left_out := len(response.cells) - len(rows):
        reading.warnings.append(f"Rows without a response: {left_out}. They were left out.")
    kept = {role: [column.take(rows) for column in columns] for role, columns in found.items()}
    curves, y = reading.curves(rows), _response(kept["response"][0])
    data = make_dataset(
        curves,
        y,
        options.domain or None,
        unit=options.unit or reading.unit,
        offset=kept["offset"][0].values() if "offset" in kept else None,
        weights=kept["weights"][0].values() if "weights" in kept else None,
        groups=np.array(kept["group"][0].filled().texts(), object) if "group" in kept else None,
        covariates={column.title[:200]: np.array(column.scalars(), object) for column in kept["covariates"]},
        response_name=response.title[:200],
    )
    used = {role: [column.title for column in columns] for role, columns in found.items() if columns}
    return NamedDataset(
        data=data,
        name=options.name,
        ids=reading.ids.take(rows).texts() if reading.ids else None,
        understood=_understood(table, reading, used, left_out),
        warnings=reading.warnings + _code_warnings(curves.x, data.y),
    )


def other_columns(files: Files, options: FileOptions, limits: Limits) -> list[str]:
    """The titles beside the curve and the ids: those that could be the response."""
    _, reading = _read(files, options, ReadingRequest(options, limits, ["y"]))
    titles = [column.title for column in reading.columns.values()] + reading.others
    return [title[:200] for title in titles[:MOST_LISTED]]


def read_new_curves(file: IO[bytes], model: Model, options: PredictionOptions, limits: Limits) -> NewCurves:
    if len(model.terms) > 1:
        raise InputError("The model has several predictors, which a file cannot hold. Send JSON")
    term, names = model.terms[0], [covariate.name for covariate in model.covariates]

    def suits(t: Floats) -> bool:
        return bool(
            t.min() - term.sampling.step < term.sampling.start
            and t.max() + term.sampling.step > term.sampling.end
        )

    request = ReadingRequest(options, limits, [*names, *filter(None, [options.offset])], suits)
    _, reading = _read(Files(file), options, request)
    curves: Curves = reading.curves(range(len(reading.x)))
    covariates: dict[str, ArrayLike] = {}
    for covariate in model.covariates:
        column = _column(reading, covariate.name, None)
        covariates[covariate.name] = np.array(
            column.filled().texts() if covariate.levels else column.scalars(), object
        )
    offset = _column(reading, options.offset, "offset").values() if options.offset else None
    if reading.unit and term.unit and reading.unit.casefold() != term.unit.casefold():
        reading.warnings.append(
            f"The file's points are in {quote(reading.unit)}, but the model's in {quote(term.unit)}."
        )
    return NewCurves(
        curves=curves,
        covariates=covariates,
        offset=offset,
        level=options.level,
        averaged=options.averaged,
        explain=options.explain,
        ids=reading.ids.texts() if reading.ids else None,
        warnings=reading.warnings + _code_warnings(curves.x),
    )


def _read(files: Files, options: FileOptions, request: ReadingRequest) -> tuple[Table, Reading]:
    responses, warnings = None, []
    if files.responses is not None:
        try:
            second = find_table(
                open_sheet(files.responses, options.model_copy(update={"sheet": None}), request.limits),
                options,
            )
            responses = read_responses(second, request, "response" in options.model_fields_set)
        except InputError as error:
            raise InputError(f"In the responses: {error}") from None
        request = replace(request, known_ids=frozenset(responses.ids.cells if responses.ids else ()))
        warnings = second.sheet.warnings
    table = find_table(open_sheet(files.curves, options, request.limits), options)
    reading = read_curves(table, request)
    reading.warnings += dict.fromkeys(table.sheet.warnings + warnings)
    if responses is not None:
        join(reading, responses)
    return table, reading


def _column(reading: Reading, name: str, option: str | None) -> Column:
    if name not in reading.columns:
        advice = f"Set {option} to one of {listed(reading.others)}" if option and reading.others else "Add it"
        second = ", or send the responses as a second file" * (option == "response")
        raise InputError(f"No column is titled {quote(name)}. {advice}{second}")
    return reading.columns[name]


def _response(column: Column) -> ArrayLike:
    values = column.scalars()
    labels = list(dict.fromkeys(column.cells))
    if isinstance(values[0], str) and len(labels) > 2:
        place = column.place(column.cells.index(labels[2]))
        raise InputError(
            f"{place}: {quote(labels[2])} is a third label, but there can be only two classes. "
            "See the options response and missing"
        )
    return np.array(values, object)


def _code_warnings(*arrays: Floats) -> list[str]:
    return [
        f"The value {code:g} occurs, and was read as a number. "
        "If it marks a gap, name it in the option missing."
        for code in COMMON_CODES
        if any((values == code).any() for values in arrays)
    ]


def _understood(table: Table, reading: Reading, used: dict[str, list[str]], left_out: int) -> Understood:
    return Understood(
        format=table.sheet.format,
        decimal=table.numbers.decimal,
        layout=reading.layout,
        curve_columns=len(reading.curve_titles),
        first_column=reading.curve_titles[0],
        last_column=reading.curve_titles[-1],
        used=used | ({"id": [reading.ids.title]} if reading.ids else {}),
        ignored=[title[:200] for title in reading.others[:MOST_LISTED]],
        rows_left_out=left_out,
    )
