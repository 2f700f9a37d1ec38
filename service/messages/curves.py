"""Reads the curves and covariates of a JSON request, for training or for prediction."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

import api_schemas
from api_schemas.datasets import Curve, OwnCurve, Rows
from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import Curves, at_points, common_grid, own_grids
from flirti_engine.errors import InputError, SampleError, about_predictor
from flirti_engine.model.model import Model

Request = api_schemas.DatasetRequest | api_schemas.PredictionRequest


@dataclass(frozen=True)
class UnreadCurve:
    """Stands in a request for a curve that is not made of numbers, until its sample's name is known."""

    part: str  # the path within the curve, such as [7]
    fault: str


def training_points(model: Model) -> dict[str | None, Floats | None]:
    """Return each predictor's points by its name. The key None serves a request that names no predictor."""
    return {None: model.terms[0].sampling.t} | {term.name: term.sampling.t for term in model.terms}


def covariates_of(request: Rows) -> dict[str, ArrayLike]:
    return {name: np.array(values, object) for name, values in (request.covariates or {}).items()}


def curves_of(request: Request, default_t: Mapping[str | None, Floats | None]) -> Curves | dict[str, Curves]:
    """Return the request's curves, by name if it has predictors. `default_t` stands in for missing points."""
    if request.predictors is None:
        if request.curves is None:
            raise InputError("curves is required, or predictors in its place")
        return _curves(request.curves, request.t, default_t.get(None), request.ids)
    if request.curves is not None or request.t is not None:
        raise InputError("predictors replaces t and curves, so they cannot be given together")
    found = {}
    for name, each in request.predictors.items():
        with about_predictor(name):
            found[name] = _curves(each.curves, each.t, default_t.get(name), request.ids)
    return found


def _curves(
    curves: list[Curve], t: list[float] | None, default: Floats | None, ids: list[str] | None
) -> Curves:
    if ids is not None and len(ids) != len(curves):
        raise InputError(f"ids has {len(ids)} values, but there are {len(curves)} curves")
    for row, curve in enumerate(curves):
        if isinstance(curve, UnreadCurve):
            raise SampleError(
                row,
                f"curves[{row}]{curve.part}",
                curve.fault,
                "value " + curve.part.lstrip(".") if curve.part else "",
            )
    plain = [curve for curve in curves if not isinstance(curve, OwnCurve)]
    if len(plain) == len(curves) and t is not None:
        return common_grid(t, plain)
    if len(plain) == len(curves) and default is not None:
        return at_points(default, plain)
    if plain and t is None and default is None:
        raise InputError('t is missing: give the sampling points, or send each curve as {"t": ..., "x": ...}')
    fallback: ArrayLike = [] if default is None else default
    shared = fallback if t is None else t
    return own_grids([(each.t, each.x) if isinstance(each, OwnCurve) else (shared, each) for each in curves])
