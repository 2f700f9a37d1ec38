"""One functional predictor's part in a model: from its raw curves to its columns of Z."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.curves.basis import Basis
from flirti_engine.curves.preprocessing import Preprocessing
from flirti_engine.curves.sampled import Curves, check_are_curves, check_samples, varies
from flirti_engine.curves.sampling import Sampling, in_windows
from flirti_engine.dataset.covariates import check_names
from flirti_engine.dataset.dataset import Dataset, Predictor, checked_domain
from flirti_engine.errors import InputError, about_predictor
from flirti_engine.problem.options import FitOptions

FEWEST_CELLS = 20
MOST_CELLS = 100


@dataclass(frozen=True)
class Term:
    name: str | None
    unit: str | None
    basis: Basis
    sampling: Sampling
    preprocessing: Preprocessing
    working_points: Floats | None
    scale: float  # its integrals are divided by this, so that predictors in different units weigh alike
    windows: Floats | None = None  # the start and end of each stretch, if a model reads only those

    @property
    def cell_points(self) -> Floats | None:
        """Each cell's sampling point, if the cells meet halfway between the points."""
        basis, t = self.basis, self.sampling.t
        if t is None:
            return None
        t = t[(basis.start <= t) & (t <= basis.end)]
        if len(t) != basis.cells:
            return None
        are_centred = np.abs(basis.edges[1:-1] - (t[:-1] + t[1:]) / 2) <= 1e-6 * np.diff(t)
        return t if are_centred.all() else None

    @property
    def weighted_points(self) -> Floats | None:
        """The points of the curves that beta multiplies, if all training curves shared them."""
        return self.sampling.t if self.working_points is None else self.working_points

    def prepared(self, curves: Curves) -> Curves:
        """Return the curves that beta multiplies."""
        if self.working_points is None:
            return curves
        with about_predictor(self.name):
            return self.preprocessing.apply(curves, self.working_points, self.basis.periodic)

    def integrals(self, curves: Curves) -> Floats:
        integrals = self.basis.integrals(self.prepared(curves))
        if self.scale != 1.0:
            integrals /= self.scale
        if self.windows is not None:
            integrals *= self.in_windows(self.basis.centres)
        return integrals

    def in_windows(self, t: Floats) -> Flags:
        """Mark the points that the model reads."""
        return np.ones(len(t), bool) if self.windows is None else in_windows(t, self.windows)

    @property
    def sufficient_windows(self) -> Floats | None:
        """The windows, if their points suffice to predict. SNV and derivatives need others too."""
        return self.windows if self.working_points is None else None

    @property
    def needed_sampling(self) -> Sampling:
        """The training points, with the range that new curves must cover."""
        windows = self.sufficient_windows
        return self.sampling if windows is None else self.sampling.narrowed(windows)

    def accepted(self, curves: Curves) -> tuple[Curves, list[str]]:
        """Check how far new curves reach, and return what the model reads of them, with any warnings."""
        if self.sufficient_windows is None:
            return curves, self.sampling.check(curves)
        return self.sampling.within(curves, self.sufficient_windows), []


def make_terms(dataset: Dataset, options: FitOptions, bases: Sequence[Basis]) -> tuple[list[Term], Floats]:
    """Return a term for each predictor, and the dataset's design matrix Z."""
    terms, blocks, weights = [], [], dataset.row_weights()
    for index, predictor in enumerate(dataset.predictors):
        term = _term(predictor, options)
        if bases:
            term = replace(term, basis=bases[index])
        integrals = term.integrals(predictor.curves)
        with about_predictor(term.name):
            check_samples(integrals, "after preprocessing, curves")
            if not varies(integrals if weights.all() else integrals[weights > 0]):
                raise InputError("curves are all identical as beta sees them, so they cannot explain y")
        if len(dataset.predictors) > 1:
            centred = integrals - np.average(integrals, axis=0, weights=weights)
            scale = term.basis.cells * np.sqrt(np.average((centred**2).mean(axis=1), weights=weights))
            term, integrals = replace(term, scale=float(scale)), integrals / scale
        terms.append(term)
        blocks.append(integrals)
    return terms, blocks[0] if len(blocks) == 1 else np.hstack(blocks)


def match(terms: Sequence[Term], curves: Curves | Mapping[str, Curves]) -> tuple[list[Curves], list[str]]:
    """Find each term's curves by name, check how far they reach, and return them with any warnings."""
    if not isinstance(curves, Mapping):
        if len(terms) > 1:
            raise InputError(
                "The model has several predictors, so the curves must come in predictors, by name"
            )
        matched = [curves]
    elif terms[0].name is None:
        raise InputError("The model's predictor has no name, so its curves must come as curves")
    else:
        check_names("predictors", [str(term.name) for term in terms], list(curves))
        matched = [curves[str(term.name)] for term in terms]
    accepted, warnings = [], []
    for term, each in zip(terms, matched, strict=True):
        with about_predictor(term.name):
            check_are_curves(each)
            if len(each) != len(matched[0]):
                raise InputError(
                    f"there are {len(each)} curves, but the first predictor has {len(matched[0])}"
                )
            own, own_warnings = term.accepted(each)
            accepted.append(own)
            warnings += own_warnings
    return accepted, warnings


def integrate(terms: Sequence[Term], matched: Sequence[Curves]) -> Floats:
    blocks = [term.integrals(curves) for term, curves in zip(terms, matched, strict=True)]
    return blocks[0] if len(blocks) == 1 else np.hstack(blocks)


def _term(predictor: Predictor, options: FitOptions) -> Term:
    own, curves, domain = options.for_predictor(predictor.name), predictor.curves, predictor.domain
    steps = own.preprocessing or Preprocessing()
    with about_predictor(predictor.name):
        if steps.range is not None:
            start, end = checked_domain(curves, steps.range, "preprocessing.range")
            if start < domain[0] or end > domain[1]:
                raise InputError(
                    f"preprocessing.range must lie in the domain, {domain[0]:.10g} to {domain[1]:.10g}"
                )
            domain = (start, end)
        basis = Basis(*domain, _cell_count(curves, domain, options), options.basis_degree, own.periodic)
        points = steps.working_points(curves, domain)
    return Term(predictor.name, predictor.unit, basis, Sampling.of(curves, domain), steps, points, 1.0)


def _cell_count(curves: Curves, domain: tuple[float, float], options: FitOptions) -> int:
    inside = np.mean((domain[0] <= curves.t) & (curves.t <= domain[1]))
    points = round(np.median(curves.point_counts()) * inside)
    return options.grid_size or int(np.clip(points, FEWEST_CELLS, MOST_CELLS))
