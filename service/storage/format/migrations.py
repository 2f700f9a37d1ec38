"""The steps from each stored format to the next, which run whenever an older one is read.

A step takes the content of one format and returns that of the next. Once released, it is never edited.
"""

from service.storage.format.records import Content, Migration


def _model_to_format_2(model: Content) -> Content:
    """Format 1 has equal cells. Its draws cannot bear findings, so it gets no details."""
    for term in model["terms"] if isinstance(model.get("terms"), list) else ():
        if isinstance(term, dict) and isinstance(term.get("basis"), dict):  # parsing names what is damaged
            term["basis"]["cuts"] = None
    return model | {"details": None, "class_fits": None}


OF_DATASETS: list[Migration] = []
OF_MODELS: list[Migration] = [_model_to_format_2]
