"""Says how well a model predicts: by itself, beside the standard method, and with fewer windows."""

import numpy as np

from flirti_engine.model import labels
from flirti_engine.model.model import Model
from flirti_engine.model.results import Adjustment, Baseline
from flirti_engine.sentences.numbers import counted, listed, number

FEW_SAMPLES = 30


def accuracy(model: Model) -> str:
    """Say how well held-out curves are predicted, and what that figure leaves out."""
    metrics = model.metrics
    if metrics.held_out_error is None:
        return "The error on held-out curves could not be measured."
    if model.adjustment is not None:
        return _after_adjustment(model, model.adjustment, metrics.held_out_error)
    is_nested = metrics.nested_cv_error is not None
    null_model = "the covariates alone" if model.covariates else "a model that ignores the curves"
    said = (
        f"On held-out curves the {error_name(model)} is {error_text(model, metrics.held_out_error)}, "
        f"against {error_text(model, metrics.null_cv_error)} for {null_model}."
    )
    if metrics.cv_r2 is not None:
        measure = "squared error" if model.family.is_quadratic else error_name(model)
        value = f"{metrics.cv_r2:.3f}".replace("-", "\N{MINUS SIGN}")
        said += f" The held-out R², which is the share of that {measure} that the curves remove, is {value}."
    if model.options.family == "poisson" and not is_nested and metrics.cv_error_without_suspects is None:
        said += f" In counts, the root mean squared error is {number(_count_error(model))}."
    if metrics.cv_error_is_optimistic and not is_nested:
        said += " The same curves helped to choose the model, so the error may be larger on new ones."
    if metrics.cv_error_without_suspects is not None:
        said += " These figures count the suspects that were left out of the fit."
        if not is_nested:
            said += (
                f" Without them the error is {error_text(model, metrics.cv_error_without_suspects)}, "
                "which holds only if they really are mistakes."
            )
    if model.options.exclude is not None and len(model.options.exclude):
        said += " The curves that were excluded by name count in no figure."
    return said


def _count_error(model: Model) -> float:
    held_out = model.held_out
    errors = held_out.y - model.family.mean(held_out.linear)
    return float(np.sqrt(np.average(errors**2, weights=held_out.weights)))


def _after_adjustment(model: Model, made: Adjustment, error: float) -> str:
    said = (
        f"On the adjustment's {made.samples:,} samples, each predicted by a correction made without it, the "
        f"{error_name(model)} is {error_text(model, error)}, against "
        f"{error_text(model, model.metrics.null_cv_error)} for a model that ignores the curves. The "
        f"parent's on the same samples is {error_text(model, made.error_before)}."
    )
    return f"{said} With so few samples, these figures are rough." if made.samples < FEW_SAMPLES else said


def by_window_count(model: Model) -> str | None:
    """Give the held-out error with each number of windows. `baseline` gives that of the whole curve."""
    if not model.window_errors:
        return None
    errors = listed([error_text(model, each) for each in model.window_errors])
    most = len(model.window_errors)
    counts = "1 window" if most == 1 else f"1 to {most} windows"
    said = f"With {counts}, sought without the held-out curves, the {error_name(model)} is {errors}."
    if model.metrics.cv_error_without_suspects is not None:
        said += " These figures leave out the suspects."
    if model.metrics.nested_cv_error is not None:
        said += " They are not from nested folds."
    if 0 < len(model.windows or ()) < most:
        said += f" The model has {len(model.windows or ())}, since {most} brought no clear gain."
    kept = model.window_errors[: len(model.windows or ())]
    if kept and min(kept) < kept[-1]:
        said += " The number was chosen by comparing curve by curve, and not by this mean error."
    return said


def baseline(model: Model) -> str | None:
    """Compare the model with PLS or ridge regression, on the curves that it was fitted to."""
    rival, metrics = model.baseline, model.metrics
    if rival is None or metrics.cv_error is None:
        return None
    name = _rival_name(rival) + (" on the whole curve" if model.options.windows else "")
    where = "On the same held-out curves"
    theirs, own = rival.cv_error, metrics.cv_error
    if rival.cv_error_without_suspects is not None and metrics.cv_error_without_suspects is not None:
        where += ", without the suspects"
        theirs, own = rival.cv_error_without_suspects, metrics.cv_error_without_suspects
    if metrics.nested_cv_error is None or own == 0:
        said = f"{where}, tuned {name} has a {error_name(model)} of {error_text(model, theirs)}."
    else:  # the baseline's error is not nested, so it must not stand beside the error that `accuracy` gives
        ratio = number(_error(model, theirs) / _error(model, own))
        said = (
            f"{where}, with no nested folds for either, tuned {name} has {ratio} times this model's "
            f"{error_name(model)}."
        )
    if rival.is_clearly_better:
        return f"{said} That method is clearly better here, so prefer it if you only need predictions."
    if rival.is_clearly_worse:
        return f"{said} This model is clearly better."
    if rival.is_clearly_worse is None:  # an older model was compared in one direction only
        return said
    return f"{said} That method is not clearly better, nor clearly worse."


def error_name(model: Model) -> str:
    return "log loss" if labels.has_classes(model) else model.family.error_name


def error_text(model: Model, mean_deviance: float) -> str:
    return number(_error(model, mean_deviance))


def _error(model: Model, mean_deviance: float) -> float:
    """Return the figure that `error_name` names, which is the one that a test set's scores give."""
    return mean_deviance / 2 if labels.has_classes(model) else model.family.error(mean_deviance)


def _rival_name(rival: Baseline) -> str:
    if rival.components is None:
        return "ridge regression"
    return f"PLS with {counted(rival.components, 'component')}"
