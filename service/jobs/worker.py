"""What each process of the pool does when it starts."""

import os
import threading
import time

import numpy as np

from flirti_engine import FitOptions, common_grid, fit, make_dataset


def load_solvers() -> None:
    """A tiny fit, which compiles the solvers or loads them from the cache."""
    dataset = make_dataset(common_grid(range(5), np.eye(5)), range(5))
    fit(dataset, FitOptions(derivatives=[1], omegas=[1.0], lambdas=[0.01], folds=2, bootstrap=0))


def start(runner_pid: int) -> None:
    threading.Thread(target=_exit_with, args=(runner_pid,), daemon=True).start()
    load_solvers()


def _exit_with(runner_pid: int) -> None:
    # loky's workers would outlive a killed runner by minutes.
    while os.getppid() == runner_pid:
        time.sleep(0.5)
    os._exit(1)
