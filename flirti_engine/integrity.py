"""Checks that the parts of a model from outside fit together."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves import LARGEST, MIN_POINTS, SMALLEST_SPREAD
from flirti_engine.errors import InputError
from flirti_engine.families import FAMILIES
from flirti_engine.model import Model
from flirti_engine.options import MAX_BASIS_DEGREE, MAX_DERIVATIVE, MAX_GRID_SIZE
from flirti_engine.terms import Term

# Far beyond any fit of data within LARGEST, and small enough that sums of such numbers are finite.
LARGEST_NUMBER = 1e250
# An error on held-out curves can overflow.
_MAY_BE_INFINITE = ("cv_error",)


def check_model(model: Model) -> None:
    """Raises InputError with the first place that is wrong."""
    for place, value in _numbers(model, "model"):
        sound = np.all(np.abs(value) <= LARGEST_NUMBER) or (place.endswith(_MAY_BE_INFINITE) and value > 0)
        _require(sound, place, "be finite")
    model.options.check()
    names = [term.name for term in model.terms]
    distinct = len(names) == 1 or (None not in names and len(set(names)) == len(names) > 0)
    _require(distinct, "model.terms", "hold one predictor, or several with different names")
    for index, term in enumerate(model.terms):
        _check_term(term, f"model.terms[{index}]")
    _require(
        sum(term.basis.cells for term in model.terms) <= MAX_GRID_SIZE, "model.terms", "have fewer cells"
    )
    _check_sizes(model)
    _check_ranges(model)


def _require(holds: object, place: str, demand: str) -> None:
    if not holds:
        raise InputError(f"{place} must {demand}")


def _numbers(value: object, place: str) -> Iterator[tuple[str, Floats | float]]:
    if isinstance(value, float | np.ndarray):
        yield place, value
    elif is_dataclass(value):
        for field in fields(value):
            yield from _numbers(getattr(value, field.name), f"{place}.{field.name}")
    elif isinstance(value, list | tuple | Mapping):
        for index, item in enumerate(value.values() if isinstance(value, Mapping) else value):
            yield from _numbers(item, f"{place}[{index}]")


def _check_shape(array: Floats, place: str, *shape: int | None) -> None:
    """None stands for any size above zero."""
    fits = array.ndim == len(shape) and all(
        size == wanted or (wanted is None and size) for size, wanted in zip(array.shape, shape, strict=True)
    )
    _require(fits, place, "have the shape " + " x ".join(str(size or "n") for size in shape))


def _check_points(t: Floats | None, place: str) -> None:
    if t is not None:
        _check_shape(t, place, None)
        ascending = len(t) >= MIN_POINTS and np.diff(t).min() > 0 and np.abs(t).max() <= LARGEST
        _require(ascending, place, "be ascending sampling points")


def _check_term(term: Term, place: str) -> None:
    basis, smoother = term.basis, term.preprocessing.savitzky_golay
    ordered = -LARGEST <= basis.start < basis.end <= LARGEST and basis.length >= SMALLEST_SPREAD
    _require(ordered, f"{place}.basis", "start below its end")
    _require(basis.cells >= 2, f"{place}.basis.cells", "be at least 2")
    _require(0 <= basis.degree <= MAX_BASIS_DEGREE, f"{place}.basis.degree", "be from 0 to 3")
    _require(term.scale > 0 and term.sampling.step > 0, place, "have a scale and a sampling step above 0")
    _check_points(term.sampling.t, f"{place}.sampling.t")
    _check_points(term.working_points, f"{place}.working_points")
    count = 0 if term.working_points is None else len(term.working_points)
    needed = smoother.window if smoother else int(term.preprocessing.snv)
    _require(
        count >= needed and bool(count) == bool(needed), f"{place}.working_points", "suit the preprocessing"
    )
    if smoother:
        smoother.check()


def _check_sizes(model: Model) -> None:
    size = sum(term.basis.size for term in model.terms)
    effects = 1 + sum(len(each.effects) for each in model.covariates)
    for name, line in (("line", model.line), ("average", model.average)):
        _check_shape(line.eta, f"model.{name}.eta", size)
        _check_shape(line.fixed_effects, f"model.{name}.fixed_effects", effects)
    if model.draws is not None:
        _check_shape(model.draws.eta, "model.draws.eta", None, size)
        _check_shape(model.draws.fixed_effects, "model.draws.fixed_effects", len(model.draws.eta), effects)
    if model.permutation_test is not None:
        _check_shape(model.permutation_test.permuted_r2, "model.permutation_test.permuted_r2", None)
    _check_shape(model.held_out.y, "model.held_out.y", None)
    _check_shape(model.held_out.linear, "model.held_out.linear", len(model.held_out.y))
    _check_shape(model.held_out.weights, "model.held_out.weights", len(model.held_out.y))
    _check_shape(model.cloud.centre, "model.cloud.centre", size)
    _check_shape(model.cloud.axes, "model.cloud.axes", None, size)
    _check_shape(model.cloud.spreads, "model.cloud.spreads", len(model.cloud.axes) + 1)
    _check_shape(model.typical.fixed, "model.typical.fixed", effects)
    _check_shape(model.portrait.y, "model.portrait.y", None)
    products, shown = model.typical.cell_products, model.portrait.curves
    for place, each in (("model.typical.cell_products", products), ("model.portrait.curves", shown)):
        _require(len(each) == len(model.terms), place, "have an entry for each term")
    for index, term in enumerate(model.terms):
        _check_shape(products[index], f"model.typical.cell_products[{index}]", term.basis.cells)
        place = f"model.portrait.curves[{index}]"
        _check_points(shown[index].t, f"{place}.t")
        _check_shape(shown[index].x, f"{place}.x", len(model.portrait.y), len(shown[index].t))


def _check_ranges(model: Model) -> None:
    for tuning in (model.tuning, *(each.tuning for each in model.candidates)):
        orders = {tuning.derivative, *tuning.extra_derivatives}
        usable = orders <= set(range(1, MAX_DERIVATIVE + 1)) and tuning.lambda_ > 0 and tuning.omega >= 0
        _require(usable, "Each tuning", "have derivatives from 1 to 4, lambda above 0 and omega from 0 up")
    _require(model.cloud.spreads.min() > 0 and model.cloud.limit > 0, "model.cloud", "have spreads above 0")
    _require(model.held_out.weights.min() > 0, "model.held_out.weights", "be above 0")
    two = model.classes is None or (len(set(model.classes)) == len(model.classes) == 2)
    _require(
        two and (not model.classes or model.options.family == "binomial"), "model.classes", "be two labels"
    )
    for index, each in enumerate(model.covariates):
        levels = each.levels is None or len(set(each.levels)) == len(each.levels) > 1
        _require(levels, f"model.covariates[{index}].levels", "hold two or more different levels")
    FAMILIES[model.options.family].check(model.held_out.y)
