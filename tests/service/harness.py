"""A thin client for the tests, and a view of a server's processes."""

import os
import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import pytest

from benchmarks.processes import descendants, until
from service.commands.local_server import LocalServer, announced, local_server
from service.settings import Settings
from tests.service.preloaded import Command

QUICK = {"derivatives": [1], "folds": 3, "bootstrap": 20}
# Each resample is a whole refit, so that a fault can be aimed at the bootstrap.
LONG = QUICK | {"bootstrap": 400, "bands": "fixed_tuning", "selection": "min_cv"}
ENDLESS = {"grid_size": 400, "folds": 80, "bootstrap": 10_000, "selection": "min_cv"}
# For tests with a short lease, and those that start crowds of processes. They run one after another, because
# a crowd can keep a lease's holder off the cores until it has rightly lost its job.
in_turn = pytest.mark.xdist_group("leases_and_crowds")


def body_of(draw):
    return {"t": draw.t.tolist(), "curves": draw.x.tolist(), "y": draw.y.tolist()}


def csv_text(rows):
    return "\n".join(",".join(map(str, row)) for row in rows)


class Api:
    def __init__(self, server, http):
        self.server, self.http = server, http

    def call(self, method, path, status=200, **request):
        reply = self.http.request(method, path, **request)
        assert reply.status_code == status, reply.text
        if status >= 400:
            media = "application/json" if path.startswith("/v2") else "application/problem+json"
            assert reply.headers["content-type"] == media
            assert reply.json()["status"] == status
            assert len(reply.content) < 600, "the reply seems to repeat the data"
            return reply.json()["detail"]
        return reply.json() if reply.content else None

    def get(self, path, status=200, **query):
        return self.call("GET", path, status, params=query)

    def post(self, path, status=200, **body):
        return self.call("POST", path, status, json=body)

    def put(self, path, status=200, **body):
        return self.call("PUT", path, status, json=body)

    def add(self, body):
        return self.post("/v1/datasets", 201, **body)["id"]

    def start(self, dataset_id, **options):
        return "/v1/jobs/" + self.post("/v1/jobs", 202, dataset_id=dataset_id, **options)["id"]

    def model_of(self, job):
        ended = self.get(job, wait=60)
        assert ended["status"] == "succeeded", ended
        return f"/v1/models/{ended['model_id']}"

    def fit(self, dataset_id, **options):
        return self.model_of(self.start(dataset_id, **QUICK | options))

    def wait_for_progress(self, job):
        """Until resamples are being fitted. Between two stages, a fault would find the workers idle."""
        begun = until(lambda: (seen := self.get(job))["stage"] == "bootstrap" and seen["progress"])
        until(lambda: self.get(job)["progress"] > begun)

    def children(self, word=None):
        return descendants(self.server.process, word)

    def metrics(self):
        lines = self.http.get("/metrics").raise_for_status().text.splitlines()
        pairs = (line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
        return {name: float(value) for name, value in pairs}


@contextmanager
def serving(folder, workers=2, **variables):
    """Run a server whose data and log go into `folder`.

    With no workers it starts at once. One worker costs a process, the runner, and two cost three processes.
    """
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("FLIRTI_")}
    environment = inherited | {"FLIRTI_DATA_DIR": str(folder)} | variables
    log = folder / "server.log"
    with Command(["serve", "--port=0", f"--workers={workers}"], environment, log, log) as process:
        url = announced(process, log, r"FLiRTI is at (\S+) ")[1]
        with _connected(LocalServer(url, process, log)) as api:
            yield api


@contextmanager
def serving_afresh(folder, workers=2, **variables):
    """Run a server in a new interpreter, for tests of how that process starts or ends."""
    with local_server(folder, f"--workers={workers}", **variables) as server, _connected(server) as api:
        yield api


@contextmanager
def _connected(server):
    with httpx.Client(base_url=server.url, timeout=90, trust_env=False) as http:
        yield Api(server, http)


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip(
        f"No {name} is installed"
    )


def settings_of(variables):
    return Settings(**{name.removeprefix("FLIRTI_").lower(): value for name, value in variables.items()})


def flirti(*arguments, **variables):
    """Run the command to its end, and return its exit status and output."""
    arguments = [str(each) for each in arguments]
    with TemporaryDirectory() as folder:
        stdout, stderr = Path(folder, "stdout"), Path(folder, "stderr")
        with Command(arguments, os.environ | variables, stdout, stderr) as process:
            status = process.wait(120)
        return subprocess.CompletedProcess(arguments, status, stdout.read_text(), stderr.read_text())


def refusal(result):
    """The one line with which a command has failed."""
    assert result.returncode != 0, result.stdout
    assert result.stderr.count("\n") == 1, result.stderr
    return result.stderr


def bash(script, **variables):
    environment = os.environ | variables | {"no_proxy": "127.0.0.1"}
    strict = 'curl() { command curl --silent --show-error --fail-with-body "$@"; }\n'
    command = ["bash", "-euo", "pipefail", "-c", strict + script]
    result = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300)
    assert result.returncode == 0, (script, result.stdout, result.stderr)
    return result.stdout
