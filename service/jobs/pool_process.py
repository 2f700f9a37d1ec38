"""What each process of the pool does when it starts."""

import gc
import os
import threading
import time
from functools import cache

import numpy as np
from joblib import parallel_config

from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.problem.penalised import Method


@cache
def load_solver(method: Method) -> None:
    """A tiny fit in this process, which compiles the solver or loads it from the cache."""
    dataset = make_dataset(common_grid(range(10), np.eye(10)), range(10))
    options = FitOptions(method=method, derivatives=[1], omegas=[1.0], folds=2, bootstrap=0)
    gc.disable()  # numba's objects are many and stay, and loky may collect garbage every second
    with parallel_config("sequential"):
        fit(dataset, options)
    gc.collect()
    gc.freeze()
    gc.enable()


def start(runner_pid: int) -> None:
    threading.Thread(target=_exit_with, args=(runner_pid,), daemon=True).start()
    load_solver("lasso")


def _exit_with(runner_pid: int) -> None:
    # loky's workers would outlive a killed runner by minutes.
    while os.getppid() == runner_pid:
        time.sleep(0.5)
    os._exit(1)
