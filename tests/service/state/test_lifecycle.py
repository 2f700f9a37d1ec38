import os
import signal
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.service.api import ENDLESS, QUICK, body_of, living, serving, until


def flirti(*arguments, **variables):
    command = [sys.executable, "-m", "service", *arguments]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, env=os.environ | variables)


def test_models_and_waiting_jobs_survive_a_restart(tmp_path, box):
    with serving(tmp_path, workers=1) as api:
        dataset_id = api.add(body_of(box))
        model = api.fit(dataset_id)
        before = api.get(model), api.get(f"{model}/beta"), api.post(f"{model}/predict", curves=box.x.tolist())
    with serving(tmp_path, workers=0) as api:
        after = api.get(model), api.get(f"{model}/beta"), api.post(f"{model}/predict", curves=box.x.tolist())
        job = api.start(dataset_id, **QUICK)
        assert api.get(job, wait=0.2)["status"] == "queued"
    assert after == before
    with serving(tmp_path, workers=2) as api:
        assert api.get(f"{api.model_of(job)}/beta")["upper"] == before[1]["upper"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_stopping_leaves_no_process_and_hands_the_job_back(tmp_path, box, number):
    with serving(tmp_path) as api, ThreadPoolExecutor() as threads:
        job = api.start(api.add(body_of(box)), **ENDLESS)
        long_poll = threads.submit(api.get, job, wait=60)
        until(lambda: api.get(job)["stage"] == "cross-validation")
        children = api.children()
        api.server.process.send_signal(number)
        assert api.server.process.wait(30) == 0
        assert long_poll.result()["status"] == "running"
    assert len(children) >= 3
    assert not living(children)
    assert not any(word in api.server.log.read_text() for word in ("Traceback", "Warning"))
    with closing(sqlite3.connect(tmp_path / "flirti.sqlite")) as database:
        assert database.execute("SELECT status FROM jobs").fetchall() == [("queued",)]


def test_killed_server_leaves_no_orphans(tmp_path, box):
    with serving(tmp_path) as api:
        job = api.start(api.add(body_of(box)), **ENDLESS)
        until(lambda: api.get(job)["stage"] == "cross-validation")
        children = api.children()
        api.server.process.kill()
    assert len(children) >= 3
    until(lambda: not living(children))


def test_start_up_errors_take_one_line(tmp_path, api):
    (tmp_path / "flirti.sqlite").write_text("not a database" * 100)
    for result, cause in [
        (flirti("serve", f"--port={api.http.base_url.port}"), "Address already in use"),
        (flirti("serve", FLIRTI_WORKERS="many"), "FLIRTI_WORKERS"),
        (flirti("serve", "--port=0", FLIRTI_DATA_DIR=str(tmp_path)), "not a database"),
        (flirti("serve", "--port=0", f"--data-dir={tmp_path}/flirti.sqlite"), "data folder"),
    ]:
        assert result.returncode == 1
        assert cause in result.stderr
        assert result.stderr.count("\n") == 1


def test_demo_prints_true_and_found_regions():
    result = flirti("demo")
    assert result.returncode == 0, result.stderr
    assert "0.34 to 0.66  zero" in result.stdout
    assert result.stdout.count("to 1.00  negative") == 2
