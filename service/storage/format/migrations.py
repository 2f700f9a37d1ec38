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


OF_DATASETS: list[Migration] = []
OF_MODELS: list[Migration] = [_model_to_format_2]
