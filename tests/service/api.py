"""A thin client for the tests, and a view of a server's processes."""

import time
from contextlib import contextmanager, suppress

import httpx
import psutil

from service.local import local_server

QUICK = {"derivatives": [1], "folds": 3, "bootstrap": 20}
ENDLESS = {"grid_size": 400, "folds": 80, "bootstrap": 10_000}


def body_of(draw):
    return {"t": draw.t.tolist(), "curves": draw.x.tolist(), "y": draw.y.tolist()}


def until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def living(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                found.append(process)
    return found


class Api:
    def __init__(self, server, http):
        self.server, self.http = server, http

    def call(self, method, path, status=200, **request):
        reply = self.http.request(method, path, **request)
        assert reply.status_code == status, reply.text
        if status >= 400:
            assert reply.headers["content-type"] == "application/problem+json"
            assert reply.json()["status"] == status
            assert len(reply.content) < 600, "the reply seems to repeat the data"
            return reply.json()["detail"]
        return reply.json() if reply.content else None

    def get(self, path, status=200, **query):
        return self.call("GET", path, status, params=query)

    def post(self, path, status=200, **body):
        return self.call("POST", path, status, json=body)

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
        until(lambda: self.get(job)["progress"] > 0)

    def children(self):
        return psutil.Process(self.server.process.pid).children(recursive=True)


@contextmanager
def serving(folder, workers=2, **variables):
    with (
        local_server(folder, f"--workers={workers}", **variables) as server,
        httpx.Client(base_url=server.url, timeout=90, trust_env=False) as http,
    ):
        yield Api(server, http)
