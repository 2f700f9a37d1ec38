"""What a model's user is told about how the fit went."""

import numpy as np

from flirti_engine.cross_validation import Profile
from flirti_engine.design import Sample
from flirti_engine.fits import Fits
from flirti_engine.options import FitOptions
from flirti_engine.results import Certificate

FEW_EVENTS = 10


def certificate(final: Fits, profiles: list[Profile], resamples: list[Fits]) -> Certificate:
    refits = sum(int(fits.fell_back[0]) for fits in (final, *resamples))
    return Certificate(
        certified=bool(final.certified[0]),
        gap=float(final.gaps[0]),
        solver="cvxpy" if final.fell_back[0] else "compiled",
        fallbacks=refits + sum(profile.fallbacks for profile in profiles),
    )


def solver_warnings(final: Fits, profiles: list[Profile], resamples: list[Fits]) -> list[str]:
    found = []
    if not final.certified[0]:
        found.append(
            f"This fit is not certified: it may miss its optimum by a share of {final.gaps[0]:.1e}. "
            "A smaller grid_size, or a larger lambda or omega, is easier to solve."
        )
    if final.fell_back[0]:
        found.append("The compiled solver could not certify this fit, so it comes from cvxpy.")
    if cut := sum(profile.cut_short for profile in profiles):
        found.append(
            f"{cut} of {len(profiles)} lambda paths ended early, at a fit that could not be certified."
        )
    if lost := sum(not fits.certified[0] for fits in resamples):
        found.append(
            f"{lost} of {len(resamples)} resamples could not be certified, and are not in the bands."
        )
    return found


def model_warnings(final: Fits, sample: Sample, options: FitOptions) -> list[str]:
    found = []
    if not final.eta.any():
        found.append("Beta is zero everywhere: the model predicts the same for every curve.")
    linear, events = final.linear(sample)[0], sample.y > 0
    if options.family == "binomial" and linear[events].min() > linear[~events].max():
        found.append(
            "The model separates the classes perfectly. Only the penalty keeps beta finite, so its size "
            "and the probabilities say more about lambda than about the data."
        )
    if options.family == "poisson" and (count := np.count_nonzero(events)) < min(FEW_EVENTS, len(events) / 2):
        found.append(f"Only {count} counts are above zero, and the fit rests on them.")
    return found
