"""The steps from each stored format to the next, which run whenever an older one is read.

A step takes the content of one format and returns that of the next. Once released, it is never edited.
"""

from service.storage.format.records import Content, Migration


def _model_to_format_2(model: Content) -> Content:
    """Format 1 has equal cells. Its draws cannot bear findings, so it gets no details."""
    for term in model["terms"] if isinstance(model.get("terms"), list) else ():
        if isinstance(term, dict) and isinstance(term.get("basis"), dict):  # parsing names what is damaged
            term["basis"]["cuts"] = None
    added: dict[str, Content] = {
        "options": {"outliers": "warn", "exclude": None},
        "metrics": {"cv_error_without_suspects": None},
    }
    for key, more in added.items():
        if isinstance(model.get(key), dict):
            model[key] |= more
    return model | dict.fromkeys(("details", "class_fits", "suspects", "baseline", "ranges"))


def _model_to_format_3(model: Content) -> Content:
    """Format 2 records no gaps, groups or procedure, and has no transform, windows or adjustment."""
    for term in _records(model.get("terms")):
        _add(term, windows=None)
        _add(term.get("basis"), unmeasured=[])
    for fit in (model, *_records(model.get("class_fits"))):
        for detail in _records(fit.get("details")):
            _add(detail, observed=None, probabilities=None)
    for suspect in _records(model.get("suspects")):
        _add(suspect, place=None)
    _add(model.get("options"), serial=False, transform="none", windows=None, max_window_width=None)
    _add(model.get("baseline"), is_clearly_worse=None)
    _add(model.get("held_out"), rows=None)
    _add(model.get("portrait"), spans=None, fingerprints=None, offset_name=None)
    return (
        model
        | dict.fromkeys(("grouping", "design_effect", "window_errors", "adjustment", "procedure"))
        | {"transform": "none"}
    )


def _dataset_to_format_2(dataset: Content) -> Content:
    """Datasets are numbered apart from models. Their format 2 came with format 3 of those."""
    _add(dataset["data"], independent_rows=False, offset_name=None, places=None)
    return dataset


def _records(values: object) -> list[Content]:
    """Return the records in a list. What is damaged is passed over here, and named when it is parsed."""
    return [each for each in values if isinstance(each, dict)] if isinstance(values, list) else []


def _add(record: object, **values: object) -> None:
    if isinstance(record, dict):
        record.update(values)


OF_DATASETS: list[Migration] = [_dataset_to_format_2]
OF_MODELS: list[Migration] = [_model_to_format_2, _model_to_format_3]
