import subprocess
import sys

CODE = """
from flirti_engine.bayes import gibbs
from flirti_engine.solvers import dantzig, lasso
from service.jobs import kernels

def loaded():
    entries = gibbs.run_chain, gibbs.best_subsets, lasso._solve_path, dantzig._solve_path
    print(*(len(each.signatures) for each in entries), sep="")

for kernel in ("lasso", "sampler", "dantzig"):
    kernels.load(kernel)
    loaded()

import numpy as np
from flirti_engine import FitOptions, common_grid, fit, make_dataset
x = np.random.default_rng(0).standard_normal((40, 12))
data = make_dataset(common_grid(range(12), x), 1.0 * (x[:, 3] + x[:, 4] > 0))
for options in ({"family": "binomial"}, {"family": "gaussian", "method": "dantzig"}):
    fit(data, FitOptions(**options, folds=2, derivatives=[2], bootstrap=0))
loaded()
"""


def test_each_kernel_loads_alone_and_in_the_form_that_fits_call():
    found = subprocess.check_output([sys.executable, "-c", CODE], text=True)
    assert found.split() == ["0010", "1110", "1111", "1111"]
