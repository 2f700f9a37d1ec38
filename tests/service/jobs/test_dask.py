import pytest
from distributed import Client

from benchmarks.processes import dask_cluster, until
from tests.service.harness import ENDLESS, LONG, QUICK, body_of, in_turn, serving

pytestmark = pytest.mark.slow
OPTIONS = QUICK | {"derivatives": [1, 2], "bootstrap": 60, "permutations": 20}


def tasks_by_worker(address):
    with Client(address, set_as_default=False) as client:
        return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_cluster_gives_the_local_pools_model_whatever_dies(tmp_path, api, dataset_id, box):
    local = api.get(api.fit(dataset_id, **OPTIONS) + "/export")
    long = api.get(api.fit(dataset_id, **LONG) + "/export")
    with (
        dask_cluster(tmp_path, 2) as cluster,
        serving(tmp_path, FLIRTI_DASK_ADDRESS=cluster.address) as spread,
    ):
        own_id = spread.add(body_of(box))
        assert spread.get(spread.fit(own_id, **OPTIONS) + "/export") == local
        counts = tasks_by_worker(cluster.address)
        assert [count > 0 for count in counts.values()] == [True, True]
        # The tasks are pilots, paths, the best in folds, pairs of long chains, and permutations.
        assert sum(counts.values()) == 4 + 10 + 4 + 16 + 2
        assert not spread.children("--process-name")

        job = spread.start(own_id, **LONG)
        spread.wait_for_progress(job)
        cluster.workers[0].kill()
        assert spread.get(spread.model_of(job) + "/export") == long
        assert spread.metrics()["flirti_job_crashes_total"] == 0

        (before,) = tasks_by_worker(cluster.address).values()
        spread.fit(own_id)  # joblib by itself would not use a cluster of one thread
        assert list(tasks_by_worker(cluster.address).values()) == [before + 4 + 5 + 4 + 16]

        job = spread.start(own_id, **LONG)
        spread.wait_for_progress(job)
        cluster.scheduler.kill()
        until(lambda: spread.get(job)["status"] == "queued")
        assert "runner has died" in spread.get("/readyz", 503)


@in_turn
def test_a_clusters_faults_are_named_and_a_short_job_passes_a_long_one(tmp_path, box):
    with (
        dask_cluster(tmp_path, 1) as cluster,
        serving(tmp_path, FLIRTI_DASK_ADDRESS=cluster.address, FLIRTI_LEASE_SECONDS="1") as spread,
        Client(cluster.address, set_as_default=False) as client,
    ):
        dataset_id = spread.add(body_of(box))

        def error_of_a_job():
            return spread.get(spread.start(dataset_id, **QUICK), wait=60)["error"]

        for run, part in ((client.run_on_scheduler, "The Dask scheduler"), (client.run, "A Dask worker")):
            run(exec, "import sys; sys.modules['flirti_engine'] = None")  # which makes its import fail
            assert error_of_a_job().startswith(f"{part} cannot import flirti_engine. Install")
            run(exec, "import sys; del sys.modules['flirti_engine']")

        def limit_memory(size):
            client.run(lambda dask_worker: setattr(dask_worker.memory_manager, "memory_limit", size))

        job = spread.start(dataset_id, **LONG)
        spread.wait_for_progress(job)
        limit_memory(10**7)
        assert "at its memory limit" in spread.get(job, wait=60)["error"]
        assert "at its memory limit" in error_of_a_job()
        limit_memory(10**10)
        assert spread.metrics()["flirti_job_crashes_total"] == 0

        long = spread.start(dataset_id, **ENDLESS)
        until(lambda: spread.get(long)["progress"] > 0)
        spread.fit(dataset_id)
        assert spread.get(long)["status"] == "running"
        assert spread.post(f"{long}/cancel")["status"] == "cancelled"
