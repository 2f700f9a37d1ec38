"""The paper's estimators and simulated cases."""

from dataclasses import replace

from flirti_engine import FitOptions, simulate

SEED = 2009
N = 200
CASES = {"I": simulate.case_i, "II": simulate.case_ii, "III": simulate.case_iii}

DEFAULT = FitOptions(bootstrap=0)
PAPERS = FitOptions(adaptive=False, selection="min_cv", grid_size=100, bootstrap=0)
ESTIMATORS = {
    "L": PAPERS,
    "D": replace(PAPERS, method="dantzig"),
    "1L": replace(PAPERS, omegas=[0]),
    "1D": replace(PAPERS, omegas=[0], method="dantzig"),
    "default": DEFAULT,
}
