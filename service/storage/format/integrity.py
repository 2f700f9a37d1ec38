"""Checks that the parts of a model from outside fit together."""

from dataclasses import replace
from typing import Any

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.curves.sampled import LARGEST, MIN_POINTS, SMALLEST_SPREAD
from flirti_engine.dataset.responses import MAX_CLASSES
from flirti_engine.errors import InputError
from flirti_engine.model.adjustment import FEWEST_SAMPLES
from flirti_engine.model.model import Model
from flirti_engine.model.results import Detail
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import MAX_BASIS_DEGREE, MAX_DERIVATIVE, MAX_GRID_SIZE
from flirti_engine.problem.terms import Term
from flirti_engine.problem.transforms import Transformed
from service.storage.format.records import Record

# Far beyond any fit of data within LARGEST, and small enough that sums of such numbers are finite.
LARGEST_NUMBER = 1e250
# An error on held-out curves can overflow.
_MAY_BE_INFINITE = ("cv_error",)


def check_values(given: Any, parsed: object, place: str) -> None:
    """Refuse numbers that are too large, and values that parsing has converted and so changed unseen."""
    if isinstance(parsed, Record):
        for key, value in parsed:
            check_values(given[key], value, f"{place}.{key}")
    elif isinstance(parsed, dict | list | tuple):
        _require(isinstance(given, dict if isinstance(parsed, dict) else list), place, "be of another type")
        for index, (raw, value) in enumerate(zip(_items(given), _items(parsed), strict=False)):
            check_values(raw, value, f"{place}[{index}]")
    elif isinstance(parsed, float) and place.endswith(_MAY_BE_INFINITE) and parsed > LARGEST_NUMBER:
        return
    else:
        if isinstance(parsed, float | np.ndarray):
            _require(np.all(np.abs(parsed) <= LARGEST_NUMBER), place, "be finite")
        if isinstance(parsed, str):
            _require(parsed == parsed.encode(errors="replace").decode(), place, "be Unicode text")
        if not isinstance(parsed, np.ndarray) and given != parsed:
            raise InputError(f"{place} has the wrong type")


def _items(container: Any) -> Any:
    """Return a list as it is, and a dictionary as the pairs in which it is stored."""
    return [list(pair) for pair in container.items()] if isinstance(container, dict) else container


def check_model(model: Model) -> None:
    """Raise InputError for the first place that is wrong, named by its stored keys."""
    model.options.check()
    names = [term.name for term in model.terms]
    distinct = len(names) == 1 or (None not in names and len(set(names)) == len(names) > 0)
    _require(distinct, "model.terms", "hold one predictor, or several with different names")
    _require(
        sum(term.basis.cells for term in model.terms) <= MAX_GRID_SIZE, "model.terms", "have fewer cells"
    )
    for index, term in enumerate(model.terms):
        _check_term(term, f"model.terms[{index}]")
    _check_classes(model)
    _check_sizes(model)
    _check_ranges(model)
    _check_rows(model)
    _check_spans(model)
    _check_fingerprints(model)
    _check_variants(model)
    for index, fit in enumerate(model.class_fits or ()):
        try:
            part = replace(model, **vars(fit))
            _check_sizes(part)
            _check_ranges(part)
        except InputError as error:
            raise InputError(f"for model.class_fits[{index}], {error}") from None


def _require(holds: object, place: str, demand: str) -> None:
    if not holds:
        raise InputError(f"{place} must {demand}")


def _check_shape(array: Floats, place: str, *shape: int | None) -> None:
    """Require this shape, in which None stands for any size above zero."""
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
    if basis.cuts is not None:
        sound = len(basis.cuts) == basis.cells - 1 and np.diff(basis.edges).min() >= SMALLEST_SPREAD
        plain = not (basis.degree or basis.periodic)
        _require(sound and plain, f"{place}.basis.cuts", "be the ascending inner edges of steps")
    listed = list(basis.unmeasured)
    some = listed == sorted(set(listed)) and len(listed) < basis.cells
    within = all(0 <= cell < basis.cells for cell in listed)
    _require(some and within, f"{place}.basis.unmeasured", "number some of the cells, in ascending order")
    _require(term.scale > 0 and term.sampling.step > 0, place, "have a scale and a sampling step above 0")
    _check_points(term.sampling.t, f"{place}.sampling.t")
    _check_points(term.working_points, f"{place}.working_points")
    if term.windows is not None:
        _check_shape(term.windows, f"{place}.windows", None, 2)
        are_ordered = np.diff(term.windows).min() > 0 and np.diff(term.windows.ravel()).min() >= 0
        are_edges = basis.degree == 0 and np.isin(term.windows, basis.edges).all()
        _require(are_ordered and are_edges, f"{place}.windows", "be ascending pairs of the cells' edges")
    count = 0 if term.working_points is None else len(term.working_points)
    needed = smoother.window if smoother else int(term.preprocessing.snv)
    _require(
        count >= needed and bool(count) == bool(needed), f"{place}.working_points", "suit the preprocessing"
    )
    if smoother:
        smoother.check()


def _check_classes(model: Model) -> None:
    family, classes = FAMILIES[model.options.family], model.classes or []
    if family.has_class_curves:
        _require(2 < len(set(classes)) == len(classes) <= MAX_CLASSES, "model.classes", "be 3 to 20 labels")
        _require(
            len(model.class_fits or ()) == len(classes), "model.class_fits", "have an entry for each class"
        )
        _require(
            np.isin(model.held_out.y, range(len(classes))).all(), "model.held_out.y", "number the classes"
        )
    else:
        two = model.classes is None or (len(set(classes)) == len(classes) == 2 and family.has_classes)
        _require(two, "model.classes", "be two labels")
        _require(model.class_fits is None, "model.class_fits", "be null")


def _check_sizes(model: Model) -> None:
    size = sum(term.basis.size for term in model.terms)
    effects = 1 + sum(len(each.effects) for each in model.covariates)
    for name, line in (("line", model.coefficients), ("average", model.average)):
        _check_shape(line.eta, f"model.{name}.eta", size)
        _check_shape(line.fixed_effects, f"model.{name}.fixed_effects", effects)
    if model.draws is not None:
        _check_shape(model.draws.eta, "model.draws.eta", None, size)
        _check_shape(model.draws.fixed_effects, "model.draws.fixed_effects", len(model.draws.eta), effects)
    if model.permutation_test is not None:
        _check_shape(model.permutation_test.permuted_r2, "model.permutation_test.permuted_r2", None)
    _check_shape(model.held_out.y, "model.held_out.y", None)
    scores = [len(model.class_fits)] if model.class_fits else []
    _check_shape(model.held_out.linear, "model.held_out.linear", len(model.held_out.y), *scores)
    _check_shape(model.held_out.weights, "model.held_out.weights", len(model.held_out.y))
    _check_shape(model.curve_distribution.centre, "model.cloud.centre", size)
    _check_shape(model.curve_distribution.axes, "model.cloud.axes", None, size)
    _check_shape(
        model.curve_distribution.spreads, "model.cloud.spreads", len(model.curve_distribution.axes) + 1
    )
    _check_shape(model.means.fixed, "model.typical.fixed", effects)
    _check_shape(model.curve_summary.y, "model.portrait.y", None)
    products, shown = model.means.cell_products, model.curve_summary.curves
    for place, each in (("model.typical.cell_products", products), ("model.portrait.curves", shown)):
        _require(len(each) == len(model.terms), place, "have an entry for each term")
    for index, term in enumerate(model.terms):
        _check_shape(products[index], f"model.typical.cell_products[{index}]", term.basis.cells)
        place = f"model.portrait.curves[{index}]"
        _check_points(shown[index].t, f"{place}.t")
        _check_shape(shown[index].x, f"{place}.x", len(model.curve_summary.y), len(shown[index].t))
    if model.ranges is not None:
        _check_shape(model.ranges.sizes, "model.ranges.sizes", len(model.terms), 3)
        _check_shape(model.ranges.fixed, "model.ranges.fixed", effects, 3)
        _require(model.ranges.sizes[:, 2].min() > 0, "model.ranges.sizes", "end above 0")
    if model.details is not None:
        _require(len(model.details) == len(model.terms), "model.details", "have an entry for each term")
        for index, (term, detail) in enumerate(zip(model.terms, model.details, strict=True)):
            _check_detail(detail, term.basis.cells, f"model.details[{index}]")


def _check_detail(detail: Detail, cells: int, place: str) -> None:
    _check_shape(detail.resolution, f"{place}.resolution", cells)
    _check_shape(detail.spread, f"{place}.spread", None, cells)
    if detail.observed is not None:
        _check_shares(detail.observed, f"{place}.observed", cells)
    if detail.probabilities is not None:
        _check_shares(detail.probabilities, f"{place}.probabilities", 2, cells, None)
        last_cells = np.add.outer(np.arange(cells), np.arange(detail.probabilities.shape[2]))
        beyond = detail.probabilities[:, last_cells >= cells]
        _require(not beyond.any(), f"{place}.probabilities", "be 0 for stretches that pass the last cell")


def _check_shares(shares: Floats, place: str, *shape: int | None) -> None:
    _check_shape(shares, place, *shape)
    _require(shares.min() >= 0 and shares.max() <= 1, place, "be from 0 to 1")


def _check_rows(model: Model) -> None:
    """Check what the model says of its training rows."""
    rows, grouping, baseline = model.held_out.rows, model.grouping, model.baseline
    if rows is not None:
        _check_shape(rows, "model.held_out.rows", len(model.held_out.y))
        are_numbers = rows.min() >= 0 and (rows == rows.round()).all() and len(set(rows)) == len(rows)
        _require(are_numbers, "model.held_out.rows", "be different whole numbers from 0 up")
    if grouping is not None:
        fewest, most = grouping.largest + grouping.count - 1, grouping.largest * grouping.count
        holds_all = grouping.count > 0 and fewest <= model.curve_summary.count <= most
        _require(holds_all, "model.grouping", "have a count and a largest group that suit the number of rows")
    _require(model.design_effect is None or model.design_effect >= 1, "model.design_effect", "be at least 1")
    is_both = baseline is not None and baseline.is_clearly_better and baseline.is_clearly_worse
    _require(not is_both, "model.baseline", "not be both clearly better and clearly worse")
    is_named_in_vain = model.curve_summary.offset_name is not None and not model.has_offset
    _require(not is_named_in_vain, "model.portrait.offset_name", "be null without an offset")


def _check_variants(model: Model) -> None:
    """Check that a transform, windows and an adjustment suit the options."""
    options, adjustment = model.options, model.adjustment
    _require(options.transform in (model.transform, "auto"), "model.transform", "be the one in the options")
    family = model.family
    admits_all = not isinstance(family, Transformed) or family.admits(model.held_out.y).all()
    _require(admits_all, "model.held_out.y", "suit the transform")
    count = sum(len(term.windows) for term in model.terms if term.windows is not None)
    _require(count <= (options.windows or 0), "model.terms", "have no more windows than the options allow")
    _require(options.windows or model.window_errors is None, "model.window_errors", "be null without windows")
    errors = model.window_errors or []
    are_errors = len(errors) <= (options.windows or 0) and min(errors, default=0) >= 0
    _require(are_errors, "model.window_errors", "hold an error from 0 up for each number of windows")
    if options.windows:
        is_read = np.concatenate([_cells_in_windows(term) for term in model.terms])
        lines = [model.coefficients, *(each.coefficients for each in model.class_fits or ())]
        for eta in (each.eta for each in lines):
            is_zero_outside = eta.shape == is_read.shape and not eta[~is_read].any()
            _require(is_zero_outside, "model.line.eta", "be 0 outside the windows")
    if adjustment is not None:
        are_known = adjustment.error_before >= 0 and model.metrics.cv_error is not None
        _require(are_known, "model.adjustment", "come with the errors before and after it")
        is_sound = adjustment.samples >= FEWEST_SAMPLES and adjustment.slope > 0 and adjustment.noise >= 0
        _require(is_sound, "model.adjustment", "have three or more samples, a slope above 0 and a noise")
        _require(not model.family.has_classes, "model.adjustment", "be null for classes")


def _cells_in_windows(term: Term) -> Flags:
    """Mark the cells of a model of windows that may have an effect. A term without windows has none."""
    return term.in_windows(term.basis.centres) & (term.windows is not None)


def _check_spans(model: Model) -> None:
    summary = model.curve_summary
    if summary.spans is None:
        return
    _require(len(summary.spans) == len(model.terms), "model.portrait.spans", "have an entry for each term")
    for index, spans in enumerate(summary.spans):
        place = f"model.portrait.spans[{index}]"
        _check_shape(spans, place, None, 3)
        curves, starts, ends = spans.T
        are_sound = set(curves) == set(range(len(summary.y))) and (starts <= ends).all()
        _require(are_sound, place, "give each curve's number with a start and an end")


def _check_fingerprints(model: Model) -> None:
    known, place = model.curve_summary.fingerprints, "model.portrait.fingerprints"
    if known is None:
        return
    _check_shape(known.axes, f"{place}.axes", None, len(model.curve_summary.curves[0].t))
    _check_shape(known.y, f"{place}.y", None)
    _check_shape(known.scores, f"{place}.scores", len(known.y), len(known.axes))
    if known.ids is not None:
        _check_shape(known.ids, f"{place}.ids", len(known.y))


def _check_ranges(model: Model) -> None:
    for tuning in (model.tuning, *(each.tuning for each in model.candidates)):
        orders = {tuning.derivative, *tuning.extra_derivatives}
        is_penalised = tuning.lambda_ > 0 or model.options.windows
        usable = orders <= set(range(1, MAX_DERIVATIVE + 1)) and is_penalised and tuning.omega >= 0
        _require(usable, "Each tuning", "have derivatives from 1 to 4, lambda above 0 and omega from 0 up")
    _require(
        model.curve_distribution.spreads.min() > 0 and model.curve_distribution.limit > 0,
        "model.cloud",
        "have spreads above 0",
    )
    _require(model.held_out.weights.min() > 0, "model.held_out.weights", "be above 0")
    for index, each in enumerate(model.covariates):
        levels = each.levels is None or len(set(each.levels)) == len(each.levels) > 1
        _require(levels, f"model.covariates[{index}].levels", "hold two or more different levels")
    FAMILIES[model.options.family].check(model.held_out.y)
