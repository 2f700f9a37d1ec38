"""Makes a dataset, or curves for prediction, of what was read from the uploaded files."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import IO

import numpy as np
from numpy.typing import ArrayLike

from api_schemas.datasets import NO_GROUPS
from api_schemas.files import DatasetOptions, PredictionOptions, Understood
from flirti_engine.dataset.dataset import DAYS, Dataset, make_dataset
from flirti_engine.errors import InputError, quote
from flirti_engine.model.model import Model
from service.ingest.bad_cells import BadCells
from service.ingest.codes import code_warnings
from service.ingest.layouts.bare import PLACES
from service.ingest.layouts.origins import ELAPSED
from service.ingest.layouts.reading import Reading, ReadingRequest
from service.ingest.replicates import find_groups
from service.ingest.scalars import read_response, unified_labels
from service.ingest.sources import Files, Source, read_source
from service.ingest.tables.column import LONGEST_TEXT, Column
from service.ingest.tables.titles import first_few, listed
from service.limits import Limits
from service.messages.batches import Batch, NewCurves, Samples
from service.messages.datasets import NamedDataset

# The keys are the roles "response", "covariates", "group", "weights" and "offset".
ColumnsByRole = dict[str, list[Column]]

MOST_LISTED_TITLES = 100
_TRUTH_VALUES = {"true": "1", "false": "0"}
MOST_LISTED_RESPONSES = 30  # in a refusal
SEVERAL_PREDICTORS = "The model has several predictors, which a file cannot hold. Send JSON"


def read_test_set(
    files: Files, model: Model, options: DatasetOptions, limits: Limits, with_groups: bool = False
) -> NamedDataset:
    """Read a test set, whose columns are by default titled like those that `model` was fitted to."""
    if len(model.terms) > 1:
        raise InputError(SEVERAL_PREDICTORS)
    from_model = {
        "response": options.response or model.curve_summary.response_name,
        "covariates": options.covariates or [each.name for each in model.covariates],
        "group": options.group if with_groups else NO_GROUPS,
    }
    return read_dataset(files, options.model_copy(update=from_model), limits, model)


def read_dataset(
    files: Files, options: DatasetOptions, limits: Limits, tested: Model | None = None
) -> NamedDataset:
    """Read a dataset for fitting, or as a test set of the model `tested`."""
    names_by_role = _names_by_role(options)
    usual_offset = None if tested is None or options.offset else tested.curve_summary.offset_name
    if usual_offset:
        names_by_role["offset"] = [usual_offset]
    request = _request(names_by_role, options, limits)
    if tested is not None:
        request = replace(request, sampling=tested.terms[0].needed_sampling, unit=tested.terms[0].unit)
    source = read_source(files, request)
    if options.group == NO_GROUPS and NO_GROUPS not in source.reading.columns:
        del names_by_role["group"]
    if usual_offset and usual_offset not in source.reading.columns:
        del names_by_role["offset"]  # the model warns that it has none

    response = _response(source, names_by_role["response"][0], is_named=options.response is not None)
    rows = [row for row, text in enumerate(response.cells) if not response.numbers.is_missing(text)]
    if not rows:
        raise InputError(f"No row has a value of {quote(response.title)}. See the option response")
    left_out = len(response.cells) - len(rows)
    reading = source.reading.take(rows)
    if left_out:
        reading.warnings.append(f"Rows without a response: {left_out}. They were left out.")

    columns = {
        role: [_column(reading, name, role) for name in names]
        for role, names in names_by_role.items()
        if names
    }
    _unify_spellings(columns, tested, reading)
    if options.group is None:
        join_key = source.key.take(rows) if source.key else None
        ids = [each for each in (reading.ids, join_key) if each]
        ignored = {title.casefold() for title in options.ignore}
        others = [each for each in reading.key_candidates if each.title.casefold() not in ignored]
        groups, warnings = find_groups(ids, others, columns["response"][0])
        if groups:
            columns["group"] = [groups]
        reading.warnings += warnings

    names = reading.names()
    with names.in_refusals():
        data = _dataset(reading, columns, options, tested)
    if names.needs_places:
        data = replace(data, places=names.places)
    return NamedDataset(
        data=data,
        name=options.name,
        ids=reading.ids.texts() if reading.ids else None,
        understood=_understood(source, columns, left_out),
        warnings=reading.warnings,
    )


def other_columns(files: Files, options: DatasetOptions, limits: Limits) -> list[str]:
    """Return the titles that could be the response's, from all the sheets and both files."""
    source = read_source(files, ReadingRequest(options, limits, ["y"], "y", response_is_named=True))
    return [title[:LONGEST_TEXT] for title in source.possible_responses[:MOST_LISTED_TITLES]]


def read_new_curves(file: IO[bytes], model: Model, options: PredictionOptions, limits: Limits) -> NewCurves:
    """Read the curves, covariates and offsets from which `model` is to predict."""
    if len(model.terms) > 1:
        raise InputError(SEVERAL_PREDICTORS)
    term = model.terms[0]
    covariate_names = [covariate.name for covariate in model.covariates]
    offset_name = options.offset or model.curve_summary.offset_name
    wanted = [*covariate_names, offset_name] if offset_name else covariate_names
    bad_cells = BadCells(options.skip_unusable)
    request = ReadingRequest(
        options, limits, wanted, sampling=term.needed_sampling, unit=term.unit, bad_cells=bad_cells
    )
    reading = read_source(Files(file), request).reading

    # If the model counts days from each curve's start, the file's dates are counted in the same way.
    needs_own_origin = reading.unit == DAYS and term.unit == ELAPSED and options.origin != "shared"
    if needs_own_origin and not isinstance(reading.t, list):
        reading = replace(reading, t=reading.t - reading.t.min(), unit=ELAPSED)

    columns = {"covariates": [replace(_column(reading, name, None), title=name) for name in covariate_names]}
    _unify_spellings(columns, model, reading)
    covariates = columns["covariates"]
    offset = None  # if only the model names the column and the file lacks it, the model warns
    if offset_name and (options.offset or offset_name in reading.columns):
        offset = _column(reading, offset_name, "offset")

    def build(rows: Sequence[int]) -> Samples:
        curves = reading.take(rows).curves()
        own_covariates = _covariates((each.take(rows) for each in covariates), model)
        return Samples(curves, own_covariates, offset.take(rows).values() if offset else None)

    names = reading.names()
    usable: Samples | None
    faults = None
    if options.skip_unusable and len(reading.x):
        faults = bad_cells.faults(reading.x)
        for column in covariates:
            faults = _cell_faults(column, lambda cells: _covariates([cells], model)) | faults
        if offset:
            faults = _cell_faults(offset, Column.values) | faults
        usable, faults = Batch(len(reading.x), names, build, faults).sift(model)
    else:
        with names.in_refusals():
            usable = build(range(len(reading.x)))
    if usable and not isinstance(usable.curves, Mapping):
        reading.warnings += code_warnings(usable.curves.x, "the curves")
    if reading.unit and term.unit and reading.unit.casefold() != term.unit.casefold():
        reading.warnings.append(
            f"The file's points are in {quote(reading.unit)}, but the model's in {quote(term.unit)}."
        )
    return NewCurves(
        usable=usable,
        level=options.level,
        averaged=options.averaged,
        explain=options.explain,
        names=names,
        faults=faults,
        warnings=reading.warnings,
    )


def _cell_faults(column: Column, read: Callable[[Column], object]) -> dict[int, str]:
    """Return why `read` refuses each of the cells that it does refuse."""
    with suppress(InputError):
        read(column)
        return {}
    faults = {}
    for row in range(len(column.cells)):
        try:
            read(column.take([row]))
        except InputError as error:
            faults[row] = str(error)
    return faults


def _names_by_role(options: DatasetOptions) -> dict[str, list[str]]:
    """Return the names of the columns that the options ask for, with the response first."""
    names = {"response": [options.response or "y"], "covariates": options.covariates}
    for role, name in (("group", options.group), ("weights", options.weights), ("offset", options.offset)):
        if name:
            names[role] = [name]
    return names


def _request(names_by_role: dict[str, list[str]], options: DatasetOptions, limits: Limits) -> ReadingRequest:
    (response,) = names_by_role["response"]
    if any(response.casefold() == name.casefold() for name in options.covariates):
        raise InputError("The response cannot also be one of the covariates")
    wanted = [name for names in names_by_role.values() for name in names]
    return ReadingRequest(options, limits, wanted, response, response_is_named=options.response is not None)


def _unify_spellings(columns: ColumnsByRole, model: Model | None, reading: Reading) -> None:
    """Give each label one spelling, which is the model's if there is one, and warn in `reading`."""
    known = {each.name.casefold(): each.levels for each in model.covariates} if model else {}
    classes = [each for each in model.classes or () if isinstance(each, str)] if model else []
    for role in ("response", "covariates", "group"):
        for at, column in enumerate(columns.get(role, [])):
            labels = classes if role == "response" else known.get(column.title.casefold())
            columns[role][at], warnings = unified_labels(column, labels or ())
            reading.warnings += warnings


def _dataset(
    reading: Reading, columns: ColumnsByRole, options: DatasetOptions, tested: Model | None
) -> Dataset:
    """Make the engine's dataset, and add the warnings about its values to `reading`."""
    curves = reading.curves()
    (response,) = columns["response"]
    y, warnings = read_response(response, options.dates, may_have_lone_labels=tested is not None)
    reading.warnings += warnings + code_warnings(curves.x, "the curves")
    data = make_dataset(
        curves,
        y,
        options.domain or None,
        unit=options.unit or reading.unit,
        offset=columns["offset"][0].values() if "offset" in columns else None,
        weights=columns["weights"][0].values() if "weights" in columns else None,
        groups=np.array(columns["group"][0].filled().texts(), object) if "group" in columns else None,
        covariates=_covariates(columns.get("covariates", ()), tested),
        response_name=response.title[:LONGEST_TEXT],
        independent_rows=options.group == NO_GROUPS and "group" not in columns,
        offset_name=columns["offset"][0].title[:LONGEST_TEXT] if "offset" in columns else None,
        for_fitting=tested is None,
    )
    if tested is None:
        data = _in_declared_order(data, response, reading)
    for role in columns:
        if role != "group":
            for column in columns[role]:
                reading.warnings += column.decimal_mark_warnings()
    for title, values in ((response.title, data.y), *data.covariates.items()):
        if not isinstance(values, list):  # a list holds labels
            reading.warnings += code_warnings(values, quote(title))
    return data


def _in_declared_order(data: Dataset, response: Column, reading: Reading) -> Dataset:
    """Order the classes as their file does, as with the levels of a factor. This decides the sign of beta."""
    place = {level.strip().casefold(): at for at, level in enumerate(response.levels)}
    if not (data.classes and place):
        return data
    ordered = data.classes.copy()
    ordered.sort(key=lambda label: place.get(str(label).casefold(), len(place)))
    if len(ordered) == 2 and ordered != data.classes:
        reading.warnings.append(
            f"{quote(str(ordered[1]))} counts as 1 and {quote(str(ordered[0]))} as 0, in the order of the "
            f"levels of {quote(response.title)}. In sorted order, beta would have the other sign."
        )
    return data.labelled(ordered)


def _covariates(columns: Iterable[Column], model: Model | None) -> dict[str, ArrayLike]:
    """Return each column's values by name. One that `model` knows takes the model's name and type."""
    known = model.covariates if model else ()
    covariates: dict[str, ArrayLike] = {}
    for column in columns:
        title = column.title[:LONGEST_TEXT]
        match = next((each for each in known if each.name.casefold() == title.casefold()), None)
        if match is None:
            covariates[title] = np.array(column.scalars(), object)
        elif match.levels:
            covariates[match.name] = np.array(column.filled().texts(), object)
        else:
            cells = [_TRUTH_VALUES.get(text.casefold(), text) for text in column.cells]
            covariates[match.name] = replace(column, cells=cells).values()
    return covariates


def _response(source: Source, name: str, is_named: bool) -> Column:
    """Return the column of the response. If there is none, the error lists those that could be."""
    if name in source.reading.columns:
        return source.reading.columns[name]
    second_file = "send the responses as a second file"
    if source.possible_responses == PLACES:
        raise InputError(
            f"The file has no header. Set response to first, last or a column number, or {second_file}"
        )
    if source.possible_responses:
        cause = f"No column is titled {quote(name)}" if is_named else "It is not clear which is the response"
        advice = f"Set response to one of {first_few(source.possible_responses, MOST_LISTED_RESPONSES)}"
    else:
        cause = f"No column is titled {quote(name)}" if is_named else "No column could be the response"
        advice = "Add it"
    raise InputError(". ".join([cause, f"{advice}, or {second_file}", *source.faults[:2]]))


def _column(reading: Reading, name: str, option: str | None) -> Column:
    """Return the column that was requested as `name`. If there is none, the error points to `option`."""
    if name in reading.columns:
        return reading.columns[name]
    has_others = option and reading.unused_titles not in ([], PLACES)
    advice = f"Set {option} to one of {listed(reading.unused_titles)}" if has_others else "Add it"
    raise InputError(f"No column is titled {quote(name)}. {advice}")


def _understood(source: Source, columns: ColumnsByRole, left_out: int) -> Understood:
    """Describe how the file was read, for the reply."""
    reading = source.reading
    used = {role: [column.title for column in each] for role, each in columns.items()}
    if reading.ids:
        used["id"] = [reading.ids.title]
    used_titles = {title for titles in used.values() for title in titles}
    unused = [] if reading.unused_titles == PLACES else reading.unused_titles[:MOST_LISTED_TITLES]
    return Understood(
        format=source.format,
        decimal=source.decimal,
        layout=reading.layout,
        curve_columns=len(reading.curve_titles),
        first_column=reading.curve_titles[0],
        last_column=reading.curve_titles[-1],
        used=used,
        ignored=[title[:LONGEST_TEXT] for title in unused if title not in used_titles],
        rows_left_out=left_out,
        assumed=reading.assumed,
    )
