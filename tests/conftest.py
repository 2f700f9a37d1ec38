import subprocess
import sys

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from benchmarks import real_data
from flirti_engine.simulate import Draw
from service.loading import loading

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """The kernels are compiled once and side by side, so that all processes find them in the cache."""
    if not hasattr(session.config, "workerinput"):
        code = "import sys; from service.jobs.kernels import load; load(sys.argv[1])"
        compilers = [
            subprocess.Popen([sys.executable, "-c", code, each]) for each in ("lasso", "dantzig", "sampler")
        ]
        assert [each.wait() for each in compilers] == [0, 0, 0]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    # The service has the longest tests. Were one of them last, the other worker would wait for it.
    items.sort(key=lambda item: not item.nodeid.startswith("tests/service/"))
    for item in items:
        if not item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.xdist_group(_group_of(item)))


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Spare the garbage collector from searching all the imported modules again and again."""
    with loading():
        return (yield)


def _group_of(item):
    """Keep a file's tests on one xdist worker, and so too those that share a server on one database."""
    if "each_api" in item.fixturenames:
        return item.callspec.params["new_state"]
    return item.nodeid.partition("::")[0]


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
