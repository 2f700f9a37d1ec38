"""What a model's user is told about how the fit went."""

import numpy as np

from flirti_engine.errors import quote
from flirti_engine.estimation.fits import Fits
from flirti_engine.estimation.training import IDENTIFYING_RANK
from flirti_engine.model.results import Candidate, Certificate, Metrics, Suspect
from flirti_engine.problem.families import Family
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study
from flirti_engine.tuning.cross_validation import CrossValidation
from flirti_engine.tuning.grids import MOST_CELLS
from flirti_engine.tuning.path_scores import ScoredPath

# The gain in -2 log(likelihood) over the mean that choosing among candidates can bring by itself.
SELECTION_GAIN = 2.0
MOST_NAMED = 5
_ADVICE = "Check the responses, or try preprocessing or more curves."


def certificate(final: Fits, paths: list[ScoredPath], resamples: list[Fits]) -> Certificate:
    refits = sum(int(fits.fell_back[0]) for fits in (final, *resamples))
    return Certificate(
        certified=bool(final.certified[0]),
        gap=float(final.gaps[0]),
        solver="cvxpy" if final.fell_back[0] else "compiled",
        fallbacks=refits + sum(path.fallbacks for path in paths),
    )


def solver_warnings(final: Fits, paths: list[ScoredPath], resamples: list[Fits]) -> list[str]:
    found = []
    if not final.certified[0]:
        found.append(
            f"This fit is not certified: it may miss its optimum by a share of {final.gaps[0]:.1e}. "
            "A smaller grid_size, or a larger lambda or omega, is easier to solve."
        )
    cut = sum(path.cut_short for path in paths)
    if cut:
        found.append(
            f"{cut} of {len(paths)} lambda paths ended early, at a fit that could not be certified, so a "
            "better model may have been missed. Try a smaller grid_size, or derivatives 1 and 2 alone."
        )
    lost = sum(not fits.certified[0] for fits in resamples)
    if lost:
        found.append(
            f"{lost} of {len(resamples)} resamples could not be certified, and are not in the bands. "
            "The default bands need no refits."
        )
    return found


def edge_warnings(chosen: Candidate | None, options: FitOptions) -> list[str]:
    """Warn if the choice lies on the edge of a grid that the user gave. Automatic grids reach far enough."""
    if chosen is None or chosen.zero_share >= 1.0:
        return []
    found = []
    for name, value, grid in (
        ("lambda", chosen.tuning.lambda_, options.lambdas),
        ("omega", chosen.tuning.omega, options.omegas),
    ):
        if grid is not None and len(set(grid)) > 1 and value != 0.0 and value in (min(grid), max(grid)):
            end = "smallest" if value == min(grid) else "largest"
            found.append(
                f"The chosen {name} is the {end} one given, on the edge of its grid. Add {name}s beyond it."
            )
    return found


def grid_warnings(study: Study, options: FitOptions) -> list[str]:
    cells = max(term.basis.cells for term in study.terms)
    orders = {*options.derivatives, *(options.extra_derivatives or ())}
    return [
        f"With {cells} cells, derivative {order} is beyond the {most} up to which it is reliably certified, "
        "so its search may be slow or incomplete. Leave it out, or use a smaller grid_size."
        for (method, order), most in MOST_CELLS.items()
        if method == options.method and order in orders and options.grid_size and cells > most
    ]


def suspect_warnings(suspects: list[Suspect], options: FitOptions, metrics: Metrics) -> list[str]:
    if not suspects:
        return []
    named = [
        f"{each.name if each.id is None else quote(each.id)} (odd {' and '.join(each.reasons)})"
        for each in suspects[:MOST_NAMED]
    ]
    listed = ", ".join(named)
    if len(suspects) > MOST_NAMED:
        listed += f" and {len(suspects) - MOST_NAMED} more"
    if options.outliers == "drop":
        counted = (
            "" if metrics.cv_error_without_suspects is None else " The held-out errors still count them."
        )
        return [f"Left out, since they look wrong: {listed}. Check them.{counted}"]
    return [
        f"Samples that look wrong, and may have bent the fit: {listed}. Check them, and correct them or "
        "leave them out, with exclude or with outliers set to drop."
    ]


def model_warnings(
    study: Study, family: Family, cross_validation: CrossValidation, design_effect: float, metrics: Metrics
) -> list[str]:
    rival = "the covariates alone" if study.covariates else "the mean"
    if metrics.zero_share > 1.0 - 1e-9:
        return [
            f"Beta is zero everywhere: the model ignores the curves, and is no better than {rival}. {_ADVICE}"
        ]
    return _accuracy_warnings(
        family, cross_validation.count / design_effect, metrics, rival
    ) + _rank_warnings(study, cross_validation, metrics)


def _accuracy_warnings(family: Family, count: float, metrics: Metrics, rival: str) -> list[str]:
    error = metrics.cv_error
    margin = SELECTION_GAIN if metrics.cv_error_is_optimistic else 0.0
    if metrics.nested_cv_error is not None:
        error, margin = metrics.nested_cv_error, 0.0
    if error is None:
        return []
    own, null = count * family.misfit(np.array([error, metrics.null_cv_error]))
    if null - own > margin:
        return []
    if family.transform != "none":
        return [
            f"On held-out curves and y's own scale, this model is no better than {rival}. The transform "
            f"{family.transform} may not suit y, which transform set to auto would show."
        ]
    return [
        f"On held-out curves this model is no better than {rival}, so its regions may be noise. {_ADVICE}"
    ]


def _rank_warnings(study: Study, cross_validation: CrossValidation, metrics: Metrics) -> list[str]:
    found, betas = [], len(study.terms) * (study.class_count or 1)
    for term, rank in zip(study.terms, cross_validation.whole.ranks, strict=True):
        needed = max(IDENTIFYING_RANK, metrics.degrees_of_freedom // betas + 1)
        if rank < min(needed, term.basis.size):
            curves = "The curves" if term.name is None else f"The curves of {quote(term.name)}"
            found.append(
                f"{curves} have rank {rank}, too low to identify the shape of beta. Very different curves "
                "would predict alike. Use the model to predict, but do not trust its zero regions or bands."
            )
    return found
