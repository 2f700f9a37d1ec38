"""Makes the job that fits a model again with one thing changed, under a name that says which."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from api_schemas import JobRequest
from flirti_engine.arrays import Flags
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import InputError, quote
from flirti_engine.problem.options import NOT_WITH_WINDOWS, FitOptions
from service.messages.models import StoredModel
from service.messages.options import as_request
from service.messages.validation import validated

LONGEST_STEM = 110  # of the old name, which leaves room for what is added
MOST_NAMED = 2


def with_serial(stored: StoredModel, serial: bool) -> JobRequest:
    return _job(stored, {"serial": serial}, "as a series" if serial else "with independent rows")


def reshaped(stored: StoredModel, transform: str, windows: int | None, widest: float | None) -> JobRequest:
    """Fit with this transform and these windows. Options that windows cannot have are dropped."""
    options = stored.model.options
    widest = widest if windows else None
    changes = []
    if transform != options.transform:
        changes.append("no transform" if transform == "none" else f"transform {transform}")
    if (windows, widest) != (options.windows, options.max_window_width):
        changes.append(f"{windows} window{'s' if windows > 1 else ''}" if windows else "the whole curve")
    if not changes:
        raise InputError("This model was already fitted with these options.")
    options = replace(options, windows=windows, max_window_width=widest)
    if windows:
        defaults = {name: getattr(FitOptions, name) for name in NOT_WITH_WINDOWS}
        own = options.predictors
        own = own and {name: replace(each, periodic=False) for name, each in own.items()}
        options = replace(options, periodic=False, predictors=own, **defaults)
    return _job(stored, {"transform": transform}, "with " + " and ".join(changes), options)


def without_samples(
    stored: StoredModel, dataset: Dataset, ticked: Sequence[int], typed: Sequence[str], whole_samples: bool
) -> JobRequest:
    """Leave out the rows with the `ticked` indices and the `typed` names, and perhaps their whole groups."""
    rows = np.isin(np.arange(len(dataset.y)), ticked)
    for name in typed:
        rows |= _rows_called(dataset, name)
    if not rows.any():
        raise InputError("No sample was named. Tick a suspect, or type a name.")
    if whole_samples:
        groups = dataset.row_groups()
        rows = np.isin(groups, groups[rows])
    earlier = [str(each) for each in stored.model.options.exclude or ()]
    rows &= ~dataset.rows_named(earlier)
    if not rows.any():
        raise InputError("This model was already fitted without these samples.")
    names = _names_of(dataset, rows)
    change = f"without {rows.sum():,} curves"
    if len(names) <= MOST_NAMED:
        change = "without " + " and ".join(name[:30] for name in names)
    return _job(stored, {"exclude": earlier + names}, change)


def _rows_called(dataset: Dataset, name: str) -> Flags:
    """Return the rows that have this id, or else this place, or else this group."""
    places = list(map(dataset.names.place, range(len(dataset.y))))
    for known, wanted in ((dataset.ids, name), (places, name.lower()), (dataset.groups, name)):
        if known and wanted in known:
            return np.array([each == wanted for each in known])
    example = dataset.names.id(0) or dataset.names.place(0)
    raise InputError(f"No sample is called {quote(name)}. The first is called {quote(example)}.")


def _names_of(dataset: Dataset, rows: Flags) -> list[str]:
    """Return what `exclude` needs to leave out just these rows: ids, or places where an id says too much."""
    names = dataset.names
    staying = {names.id(row) for row in np.flatnonzero(~rows).tolist()}
    found = []
    for row in np.flatnonzero(rows).tolist():
        own = names.id(row)
        found.append(own if own and own not in staying else names.place(row))
    return list(dict.fromkeys(found))


def _job(
    stored: StoredModel, changed: dict[str, object], change: str, options: FitOptions | None = None
) -> JobRequest:
    summary = stored.summary
    fields = summary.model_dump(include={"dataset_id", "validation_dataset_id"})
    fields["name"] = f"{(summary.name or summary.id)[:LONGEST_STEM]}, {change}"
    return validated(JobRequest, as_request(options or stored.model.options) | changed | fields)
