"""Curves with their responses, checked for all that would make a fit meaningless."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flirti_engine.arrays import Flags, Floats, Ints
from flirti_engine.curves.basis import Basis
from flirti_engine.curves.sampled import Curves, check_are_curves, check_magnitudes, varies
from flirti_engine.dataset.covariates import Column, check_estimable, read_columns
from flirti_engine.dataset.responses import Classes, check_count, encode_response, number_labels, per_curve
from flirti_engine.errors import InputError, SampleError, about_predictor, quote
from flirti_engine.naming import SampleNames

MIN_CURVES = 5
MIN_GROUPS = 3
MAX_PREDICTORS = 20
USUAL_MEAN_WEIGHT = (0.5, 5.0)
DAYS = "days since 1970-01-01"  # the unit of points that are dates


@dataclass(frozen=True)
class Predictor:
    name: str | None  # None for the only one, if it was given none
    curves: Curves
    domain: tuple[float, float]
    unit: str | None  # of t

    def warnings(self) -> list[str]:
        found = []
        gaps = int(np.isnan(self.curves.x).sum())
        if gaps:
            found.append(f"Missing points: {gaps}. They are filled in from their neighbours on the curve.")
        first, last = self.curves.ends()
        start, end = self.domain
        spans = last.clip(max=end) - first.clip(min=start)
        short = np.count_nonzero(spans < 0.9 * (end - start))
        if short:
            found.append(f"Curves that span under 90% of the domain: {short}. They are held flat beyond.")
        return found if self.name is None else [f"Predictor {quote(self.name)}: {each}" for each in found]


@dataclass(frozen=True)
class Dataset:
    """Curves with their responses. Build one with `make_dataset`, which checks it."""

    predictors: list[Predictor]
    y: Floats
    classes: Classes | None = None  # the labels that y = 0, 1, 2... stand for
    offset: Floats | None = None
    weights: Floats | None = None
    groups: list[str] | None = None
    covariates: dict[str, Column] = field(default_factory=dict)
    response_name: str | None = None
    ids: list[str] | None = None
    independent_rows: bool = False  # if so, a fit does not look for replicates to group
    offset_name: str | None = None
    places: list[str] | None = None  # where each curve stood in its file, such as "row 12"

    @property
    def names(self) -> SampleNames:
        return SampleNames(self.ids, self.places)

    @property
    def curves(self) -> Curves | dict[str, Curves]:
        """The curves, in the form that `make_dataset` and `Model.predict` take."""
        if self.predictors[0].name is None:
            return self.predictors[0].curves
        return {str(each.name): each.curves for each in self.predictors}

    def labelled(self, known: Classes | None = None) -> "Dataset":
        """Return a copy whose y numbers each curve's class, among its own labels or among `known` ones."""
        own = self.classes or number_labels(self.y)
        own_codes = self.y.astype(int) if self.classes else np.unique(self.y, return_inverse=True)[1]
        classes = known or own
        code_of = {str(label): code for code, label in enumerate(classes)}
        unknown = [str(label) for label in own if str(label) not in code_of]
        if unknown:
            raise InputError(f"y has the label {quote(unknown[0])}, which the training data do not have")
        new_codes = np.array([code_of[str(label)] for label in own], float)
        return replace(self, y=new_codes[own_codes], classes=classes)

    def rows_named(self, names: Sequence[str | int]) -> Flags:
        """Return which rows have one of these ids or places. Without ids, rows are also numbered from 0."""
        rows = range(len(self.y))
        ids = self.ids or [str(row) for row in rows]
        places = list(map(self.names.place, rows))
        wanted = {str(name) for name in names}
        wanted_places = wanted - set(ids)
        unknown = wanted_places - set(places)
        if unknown:
            what = "the id of no curve" if self.ids else "no row's number. These curves have no ids"
            raise InputError(f"exclude has {quote(min(unknown))}, which is {what}")
        return np.array([ids[row] in wanted or places[row] in wanted_places for row in rows])

    def without(self, rows: Flags) -> "Dataset":
        """Return a copy in which these rows keep their places, with weight zero.

        A row that stays lends them its values, so that theirs set no scale, add no label and fail no check.
        """
        if not (rows & (self.row_weights() > 0)).any():
            return self
        weights = self.row_weights() * ~rows
        lender = np.argmax(weights > 0)
        sources = np.where(rows, lender, np.arange(len(rows)))
        y, classes = self.y[sources], self.classes
        if classes is not None:  # a class may be gone, so the others are numbered anew
            old_codes, new_codes = np.unique(y, return_inverse=True)
            y = new_codes.astype(np.float64)
            classes = np.array(classes, object)[old_codes.astype(int)].tolist()
        remaining = replace(
            self,
            predictors=[replace(each, curves=each.curves.take(sources)) for each in self.predictors],
            y=y,
            classes=classes,
            weights=weights,
            offset=None if self.offset is None else self.offset[sources],
            covariates={
                name: [values[row] for row in sources] if isinstance(values, list) else values[sources]
                for name, values in self.covariates.items()
            },
        )
        try:
            _check_rows(remaining)
        except InputError as error:
            raise InputError(f"Without the curves that are left out, {error}") from None
        return remaining

    def row_weights(self) -> Floats:
        return np.ones(len(self.y)) if self.weights is None else self.weights

    def row_groups(self) -> Ints:
        """Return each row's group, numbered in the order in which the groups first appear."""
        numbers: dict[object, int] = {}
        return np.array(
            [numbers.setdefault(name, len(numbers)) for name in self.groups or range(len(self.y))]
        )

    def warnings(self) -> list[str]:
        found = [warning for predictor in self.predictors for warning in predictor.warnings()]
        weights = self.row_weights()
        if not USUAL_MEAN_WEIGHT[0] <= weights[weights > 0].mean() <= USUAL_MEAN_WEIGHT[1]:
            found.append(
                f"Weights count as repeats, so tuning takes these for {weights.sum():.0f} curves. "
                "If they are only relative, scale them to a mean of 1."
            )
        return found


def make_dataset(
    curves: Curves | Mapping[str, Curves],
    y: ArrayLike,
    domain: ArrayLike | Mapping[str, ArrayLike | None] | None = None,
    *,
    unit: str | Mapping[str, str | None] | None = None,
    offset: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    groups: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    response_name: str | None = None,
    ids: ArrayLike | None = None,
    independent_rows: bool = False,
    offset_name: str | None = None,
    for_fitting: bool = True,
) -> Dataset:
    """Join curves with their responses, and check that they can be fitted.

    A fit needs at least 5 curves that are not all alike, and a y that varies.

    Parameters
    ----------
    curves : curves, or mapping of str to curves
        What `common_grid` or `own_grids` returned. For up to 20 functional predictors, give them by name.
    y : array-like of shape (n_curves,)
        The response of each curve: all numbers, all booleans, or up to 20 different strings.
    domain : (float, float), or mapping of str to (float, float), optional
        The stretch of t on which beta is defined, for all predictors or by name. By default it is the range
        of the sampling points.
    unit : str, or mapping of str to str, optional
        The unit of t in plots and sentences, for all predictors or by name.
    offset : array-like of shape (n_curves,), optional
        A known term of each prediction, on the link's scale. For counts it is the log of the exposure.
    weights : array-like of shape (n_curves,), optional
        How many times each curve counts. Scale weights that are only relative to a mean of 1.
    groups : array-like of shape (n_curves,), optional
        A label for each curve, such as its subject. A group's curves stay together in folds, and count as
        fewer independent curves in bands and findings.
    covariates : mapping of str to array-like, optional
        Unpenalised scalars by name: numbers, or strings for a category.
    response_name : str, optional
        What plots and sentences call y.
    ids : array-like of shape (n_curves,), optional
        A name for each curve, by which suspects are named and `FitOptions.exclude` picks curves.
    independent_rows : bool, default=False
        Without `groups`, a fit groups the rows that share a curve or look like scans of one sample. True
        says that they are independent. It is `group=none` in the service.
    offset_name : str, optional
        The title by which the offset is found in files of new curves. By default it is "offset".
    for_fitting : bool, default=True
        Pass False for a test set, which may be small or have only one class.

    Returns
    -------
    Dataset
        The checked data, for `fit` or `Model.evaluate`.

    Raises
    ------
    InputError
        If the data cannot be used. The message names the cause and the place.

    Examples
    --------
    >>> import numpy as np
    >>> from flirti_engine import common_grid, make_dataset
    >>> light, heat = np.random.default_rng(0).normal(size=(2, 6, 12))
    >>> curves = {"light": common_grid(range(12), light), "heat": common_grid(range(0, 120, 10), heat)}
    >>> dataset = make_dataset(curves, [1.2, 1.7, 3.3, 3.8, 5.1, 5.6], unit={"heat": "minutes"})
    >>> [(each.name, each.domain) for each in dataset.predictors]
    [('light', (0.0, 11.0)), ('heat', (0.0, 110.0))]
    """
    named: dict[str | None, Curves] = {**curves} if isinstance(curves, Mapping) else {None: curves}  # type: ignore[dict-item]
    if not 1 <= len(named) <= MAX_PREDICTORS:
        raise InputError(f"predictors must hold 1 to {MAX_PREDICTORS} predictors")
    for each in named.values():
        check_are_curves(each)
    count = len(next(iter(named.values())))
    if count < MIN_CURVES and for_fitting:
        raise InputError(f"curves has too few curves: {count}, where a fit needs {MIN_CURVES}")
    if independent_rows and groups is not None:
        raise InputError("groups cannot be given for rows that are said to be independent")
    for field_name, labels in (("groups", groups), ("ids", ids)):
        if labels is not None:
            check_count(np.asarray(labels, object), field_name, count)
    own_ids = None if ids is None else [str(name) for name in np.asarray(ids, object)]
    with SampleNames(own_ids).in_refusals():
        response, classes = encode_response(y, count)
        dataset = Dataset(
            predictors=[
                _predictor(name, each, _setting_for(domain, name), _setting_for(unit, name), count)
                for name, each in named.items()
            ],
            y=response,
            classes=classes,
            offset=None if offset is None else per_curve(offset, "offset", count),
            weights=None if weights is None else per_curve(weights, "weights", count),
            groups=None if groups is None else [str(name) for name in np.asarray(groups, object)],
            covariates=read_columns(covariates, count),
            response_name=response_name,
            ids=own_ids,
            independent_rows=bool(independent_rows),
            offset_name=offset_name,
        )
        _check_weights(dataset.row_weights())
    if for_fitting:
        for predictor in dataset.predictors:
            _check_curves_vary(predictor)
        _check_rows(dataset)
    return dataset


def _check_curves_vary(predictor: Predictor) -> None:
    cells = min(2 * int(predictor.curves.point_counts().max()) + 1, 101)
    with about_predictor(predictor.name):
        if not varies(Basis(*predictor.domain, cells).integrals(predictor.curves)):
            raise InputError("curves are all identical on the domain, so they cannot explain y")


def _check_weights(weights: Floats) -> None:
    usable = (weights == 0) | ((weights >= 1e-9) & (weights <= 1e9))
    if not usable.all():
        raise SampleError.of("weights", usable.argmin(), "must be 0, or from 1e-9 to 1e9")


def _check_rows(dataset: Dataset) -> None:
    weights = dataset.row_weights()
    if np.count_nonzero(weights) < MIN_CURVES:
        raise InputError(f"weights must leave at least {MIN_CURVES} curves above zero")
    if weights.sum() < MIN_CURVES:
        raise InputError(
            f"weights count as repeats, but sum to {weights.sum():.3g}, and a fit needs {MIN_CURVES} "
            "curves. If they are only relative, scale them to a mean of 1"
        )
    if len(set(dataset.row_groups()[weights > 0])) < MIN_GROUPS:
        raise InputError(f"groups has too few different groups: a fit needs {MIN_GROUPS}")
    if not varies(dataset.y[weights > 0]):
        raise InputError("y is constant, or has one class, so there is nothing to explain")
    check_estimable(dataset.covariates, weights, spare_rows=MIN_CURVES - 1)


def _setting_for(setting: Any, name: str | None) -> Any:
    """Return one predictor's value of a setting that is given for all, or by name."""
    return setting.get(name) if isinstance(setting, Mapping) else setting


def _predictor(
    name: str | None, curves: Curves, domain: ArrayLike | None, unit: str | None, count: int
) -> Predictor:
    with about_predictor(name):
        if len(curves) != count:
            raise InputError(f"there are {len(curves)} curves, but the first predictor has {count}")
        return Predictor(name, curves, checked_domain(curves, domain), unit)


def checked_domain(curves: Curves, domain: ArrayLike | None, name: str = "domain") -> tuple[float, float]:
    first, last = curves.ends()
    if domain is None:
        return float(first.min()), float(last.max())
    ends = np.asarray(domain, np.float64)
    check_magnitudes(ends, name)
    if ends.shape != (2,) or not (ends[0] < ends[1] and varies(ends)):
        raise InputError(f"{name} must be [start, end], with start below end")
    outside = (last <= ends[0]) | (first >= ends[1])
    if outside.any():
        raise SampleError.of("curves", outside.argmax(), f"lies wholly outside {name}")
    return float(ends[0]), float(ends[1])
