"""A real server whose cache lacks the sampler and the Dantzig selector."""

import shutil

import pytest

from benchmarks.processes import living, until
from flirti_engine.solvers import lasso
from service.jobs import kernels
from tests.service.harness import QUICK, body_of, serving

pytestmark = pytest.mark.slow


def cache_with_the_lasso_alone(folder):
    kernels.load("lasso")
    shutil.copytree(lasso._solve_path.stats.cache_path, folder / "installed")
    for path in folder.glob("installed/*.nbc"):
        if not path.name.startswith("lasso."):
            path.unlink()
    return folder


def test_a_job_that_waits_for_a_kernel_says_that_it_is_compiling(tmp_path, box):
    cache = cache_with_the_lasso_alone(tmp_path / "cache")
    with serving(tmp_path, workers=1, NUMBA_CACHE_DIR=str(cache)) as api:
        until(lambda: len(list(cache.iterdir())) > 1)  # numba has made its own folder there
        (runner,) = api.children("service.jobs.runner")
        runner.suspend()  # so that it is still compiling, however fast the machine
        try:
            dataset_id = api.add(body_of(box))
            cancelled, kept = (api.start(dataset_id, **QUICK) for _ in range(2))
            until(lambda: api.get(cancelled)["stage"] == "compiling")
            api.post(f"{cancelled}/cancel")
            until(lambda: api.get(kept)["stage"] == "compiling")
        finally:
            runner.resume()
        api.model_of(kept)
        assert living([runner]), "the cancellation has interrupted the compiler"
        assert api.get(cancelled)["status"] == "cancelled"
        assert api.metrics()["flirti_job_crashes_total"] == 0

        first_of_its_method = api.start(dataset_id, **QUICK, method="dantzig")
        until(lambda: api.get(first_of_its_method)["stage"] == "compiling")
