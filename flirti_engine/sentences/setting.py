"""Says what a model rests on: its pretreatment, its scale, its groups and any adjustment."""

from flirti_engine.model import labels
from flirti_engine.model.model import Model
from flirti_engine.sentences.numbers import counted, number

TRANSFORM_NAMES = {"sqrt": "square root", "log": "natural logarithm"}


def scale(model: Model) -> str:
    """Name the quantity that beta and the covariates' effects add to."""
    target = labels.classes(model)[1] if labels.has_classes(model) else labels.response(model)
    return model.family.link_scale.format(target)


def dependence(model: Model) -> str:
    """Say how many groups the rows form, and whether they were taken as a series or as independent."""
    grouping, design_effect = model.grouping, model.design_effect
    if design_effect is None:
        return "This model is from a release that did not record whether its rows were grouped."
    whose = "The parent's" if model.adjustment else "The"
    units = "rows"
    if grouping is not None:
        count = model.curve_summary.count
        units = f"{count:,} rows form {grouping.count:,} groups of up to {grouping.largest:,}, which"
    taken_as = "a series in time, in the order given" if model.options.serial else "independent of each other"
    said = f"{whose} {units} were taken as {taken_as}."
    if design_effect > 1 and model.draws is not None and model.options.bands != "fixed_tuning":
        repeats = "" if (model.held_out.weights == 1).all() else ", where a weight is a number of rows"
        affected = "bands" if model.options.windows else "bands and findings"
        said += f" In the {affected}, about {design_effect:.1f} rows count as one{repeats}."
    return said


def pretreatment(model: Model) -> str | None:
    """Say what beta multiplies, if the curves were pretreated or the choice was automatic."""
    stretches = "windows" if model.options.windows else "findings"
    said = []
    for term in model.terms:
        is_automatic = model.options.preprocessing == "auto" and term.name not in (
            model.options.predictors or ()
        )
        whose = "" if len(model.terms) == 1 else f" in {labels.legible(term.name)}"
        if term.working_points is not None:
            if is_automatic:
                said.append("Cross-validation chose a pretreatment.")
            seen = term.preprocessing.describe()
            said.append(f"The {stretches}{whose} are about {seen}, which β multiplies.")
        elif is_automatic:
            said.append("No pretreatment was chosen, so β multiplies the curve as it was measured.")
    return " ".join(dict.fromkeys(said)) or None


def transform(model: Model) -> str | None:
    """Say what beta means if y was transformed."""
    response = labels.response(model)
    if model.transform == "none":
        is_automatic = model.options.transform == "auto"
        return f"No transform was chosen, so β acts on {response} itself." if is_automatic else None
    name = TRANSFORM_NAMES[model.transform]
    consequence = "The same change in the curve therefore counts for more where the prediction is high."
    if model.family.ratio_name:
        consequence = "A change in the curve therefore multiplies the prediction by a ratio."
    return (
        f"β acts on the {name} of {response}. {consequence} Predictions and errors are on the scale of "
        f"{response} itself, where a prediction is a median and not a mean."
    )


def adjustment(model: Model) -> str | None:
    """Say which model was adjusted, what was corrected, and what is still the parent's."""
    made = model.adjustment
    if made is None:
        return None
    parent = "another model" if made.parent is None else labels.legible(made.parent)
    return (
        f"This model was adjusted with {counted(made.samples, 'sample')}, and its parent is {parent}. "
        f"{correction(model)} "
        "Where the curve matters, and all that is said of the training data, comes from the parent."
    )


def correction(model: Model) -> str:
    made = model.adjustment
    assert made is not None
    if made.slope == 1:
        direction = "lowered" if made.shift < 0 else "raised"
        return f"Only the bias was corrected: the {scale(model)} is {direction} by {number(abs(made.shift))}."
    sign = "less" if made.shift < 0 else "plus"
    return (
        f"The bias and the slope were corrected: the {scale(model)} is {made.slope:.4g} times the parent's, "
        f"{sign} {abs(made.shift):.4g}. β and its intervals are multiplied by that slope."
    )
