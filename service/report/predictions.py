"""Shows predictions as a table: the first rows, and every row that needs a look."""

from markupsafe import Markup

from api_schemas import Predictions
from flirti_engine.model import labels
from flirti_engine.model.model import Model
from flirti_engine.naming import SampleNames
from service.report import html

FIRST_ROWS = 200


def predictions_body(model: Model, reply: Predictions) -> Markup:
    title = "Prediction"
    if labels.has_classes(model):
        title = "Its probability" if model.class_fits else f"Probability of {labels.classes(model)[1]}"
    names = SampleNames(reply.ids, reply.places)
    faults = {each.index: each.detail for each in reply.errors or ()}
    shown = {
        row: names.plain(row)
        for row, is_outlying in enumerate(reply.outlying)
        if row < FIRST_ROWS or is_outlying or row in faults
    }
    return html.fragment(
        "predictions.html",
        response=labels.response(model),
        reply=reply,
        title=title,
        shown=shown,
        faults=faults,
        first_rows=FIRST_ROWS,
    )
