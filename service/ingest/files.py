"""From uploaded files to a dataset, or to curves for prediction."""

from dataclasses import replace
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from api_schemas.files import DatasetOptions, PredictionOptions, Understood
from flirti_engine.dataset.dataset import DAYS, Dataset, make_dataset
from flirti_engine.errors import InputError, quote
from flirti_engine.model.model import Model
from service.ingest.codes import code_warnings
from service.ingest.layouts.bare import PLACES
from service.ingest.layouts.origins import ELAPSED
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.replicates import find_groups
from service.ingest.scalars import read_response
from service.ingest.sources import Files, Source, read_source
from service.ingest.tables.column import Column
from service.ingest.tables.titles import listed
from service.limits import Limits
from service.messages.datasets import NamedDataset
from service.messages.predictions import NewCurves

MOST_LISTED = 100
NO_GROUPS = "none"
SEVERAL = "The model has several predictors, which a file cannot hold. Send JSON"


def read_test_set(files: Files, model: Model, options: DatasetOptions, limits: Limits) -> NamedDataset:
    if len(model.terms) > 1:
        raise InputError(SEVERAL)
    usual = {
        "response": options.response or model.curve_summary.response_name,
        "covariates": options.covariates or [each.name for each in model.covariates],
        "group": NO_GROUPS,
    }
    return read_dataset(files, options.model_copy(update=usual), limits, model)


def read_dataset(
    files: Files, options: DatasetOptions, limits: Limits, tested: Model | None = None
) -> NamedDataset:
    request = _request(options, limits)
    if tested is not None:
        request = replace(request, sampling=tested.terms[0].sampling, unit=tested.terms[0].unit)
    source = read_source(files, request)
    roles = {
        role: [
            name for name in names if name in source.reading.columns or (role, name) != ("group", NO_GROUPS)
        ]
        for role, names in _roles(options).items()
    }
    response = _column(source.reading, roles["response"][0], "response")
    rows = [row for row, text in enumerate(response.cells) if not response.numbers.is_missing(text)]
    if not rows:
        raise InputError(f"No row has a value of {quote(response.title)}. See the option response")
    reading = source.reading.take(rows)
    if left_out := len(response.cells) - len(rows):
        reading.warnings.append(f"Rows without a response: {left_out}. They were left out.")
    found = {role: [_column(reading, name, role) for name in names] for role, names in roles.items() if names}
    if options.group is None:
        ids = [each for each in (reading.ids, source.key and source.key.take(rows)) if each]
        groups, warnings = find_groups(ids, reading.spare, found["response"][0])
        found |= {"group": [groups]} if groups else {}
        reading.warnings += warnings
    data = _dataset(reading, found, options, tested)
    return NamedDataset(
        data=data,
        name=options.name,
        ids=reading.ids.texts() if reading.ids else None,
        understood=_understood(source, found, left_out),
        warnings=reading.warnings,
    )


def other_columns(files: Files, options: DatasetOptions, limits: Limits) -> list[str]:
    """The titles beside the curve and the ids: those that could be the response."""
    reading = read_source(files, ReadingRequest(options, limits, ["y"], "y")).reading
    titles = [column.title for column in reading.columns.values()] + reading.others
    return [title[:200] for title in titles[:MOST_LISTED]]


def read_new_curves(file: IO[bytes], model: Model, options: PredictionOptions, limits: Limits) -> NewCurves:
    if len(model.terms) > 1:
        raise InputError(SEVERAL)
    term, names = model.terms[0], [covariate.name for covariate in model.covariates]
    wanted = [*names, *filter(None, [options.offset])]
    reading = read_source(
        Files(file), ReadingRequest(options, limits, wanted, sampling=term.sampling, unit=term.unit)
    ).reading
    if (
        (reading.unit, term.unit) == (DAYS, ELAPSED)
        and not isinstance(reading.t, list)
        and options.origin != "shared"
    ):
        reading = replace(reading, t=reading.t - reading.t.min(), unit=ELAPSED)
    curves = reading.curves()
    covariates = dict(_covariate(replace(_column(reading, name, None), title=name), model) for name in names)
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
        warnings=reading.warnings + code_warnings(curves.x, "the curves"),
    )


def _roles(options: DatasetOptions) -> dict[str, list[str]]:
    return {
        "response": [options.response or "y"],
        "covariates": options.covariates,
        **{role: [name] for role in ("group", "weights", "offset") if (name := getattr(options, role))},
    }


def _request(options: DatasetOptions, limits: Limits) -> ReadingRequest:
    response, *others = (name for names in _roles(options).values() for name in names)
    if any(response.casefold() == name.casefold() for name in options.covariates):
        raise InputError("The response cannot also be one of the covariates")
    return ReadingRequest(options, limits, [response, *others], response, options.response is not None)


def _dataset(
    reading: Reading, found: dict[str, list[Column]], options: DatasetOptions, tested: Model | None
) -> Dataset:
    curves, (response,) = reading.curves(), found["response"]
    y, warnings = read_response(response, options.dates, may_have_lone_labels=tested is not None)
    reading.warnings += warnings + code_warnings(curves.x, "the curves")
    data = make_dataset(
        curves,
        y,
        options.domain or None,
        unit=options.unit or reading.unit,
        offset=found["offset"][0].values() if "offset" in found else None,
        weights=found["weights"][0].values() if "weights" in found else None,
        groups=np.array(found["group"][0].filled().texts(), object) if "group" in found else None,
        covariates=dict(_covariate(column, tested) for column in found.get("covariates", ())),
        response_name=response.title[:200],
        for_fitting=tested is None,
    )
    for columns in (found[role] for role in found if role != "group"):
        reading.warnings += [warning for column in columns for warning in column.mark_warnings()]
    for title, values in ((response.title, data.y), *data.covariates.items()):
        reading.warnings += [] if isinstance(values, list) else code_warnings(values, quote(title))
    return data


def _covariate(column: Column, model: Model | None) -> tuple[str, ArrayLike]:
    """Under the model's name for it, and of the model's kind."""
    for known in model.covariates if model else ():
        if known.name.casefold() == column.title[:200].casefold():
            values = column.filled().texts() if known.levels else replace(column, is_category=False).scalars()
            return known.name, np.array(values, object)
    return column.title[:200], np.array(column.scalars(), object)


def _column(reading: Reading, name: str, option: str | None) -> Column:
    if name in reading.columns:
        return reading.columns[name]
    second = ", or send the responses as a second file" * (option == "response")
    if reading.others == PLACES:
        raise InputError(f"The file has no header. Set response to first, last or a column number{second}")
    advice = f"Set {option} to one of {listed(reading.others)}" if option and reading.others else "Add it"
    raise InputError(f"No column is titled {quote(name)}. {advice}{second}")


def _understood(source: Source, found: dict[str, list[Column]], left_out: int) -> Understood:
    reading = source.reading
    used = found | ({"id": [reading.ids]} if reading.ids else {})
    titles = {role: [column.title for column in columns] for role, columns in used.items()}
    taken = {title for each in titles.values() for title in each}
    return Understood(
        format=source.format,
        decimal=source.decimal,
        layout=reading.layout,
        curve_columns=len(reading.curve_titles),
        first_column=reading.curve_titles[0],
        last_column=reading.curve_titles[-1],
        used=titles,
        ignored=[
            title[:200]
            for title in reading.others[:MOST_LISTED]
            if title not in taken and reading.others != PLACES
        ],
        rows_left_out=left_out,
        assumed=reading.assumed,
    )
