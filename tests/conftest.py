import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from benchmarks import real_data
from flirti_engine.simulate import Draw
from service.jobs.worker import load_solver

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def compiled_solvers():
    """Compiled once, so that servers find them in the cache."""
    load_solver("lasso")
    load_solver("dantzig")


@pytest.fixture(scope="session")
def real():
    if not real_data.FOLDER.is_dir():
        pytest.skip(real_data.ABSENT)
    return real_data.load


@pytest.fixture(scope="session")
def box():
    """Rough curves on t = 100..140, with beta = 2 from 110 to 120 and zero elsewhere."""
    random = np.random.default_rng(1)
    t, x = np.linspace(100, 140, 41), random.standard_normal((80, 41))
    mean = 5 + 2 * np.trapezoid(x[:, 10:21], t[10:21])
    return Draw(t, x, mean + 0.5 * random.standard_normal(80), mean)
