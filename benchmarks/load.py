"""32 clients upload, submit, poll, cancel, predict and move an alias at once, and count the statuses.

python -m benchmarks.load
"""

import random
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx
import numpy as np

from benchmarks.postgres import DATABASES, new_state
from benchmarks.running import print_table
from flirti_engine.simulate import Simulation, bumps
from service.commands.local_server import local_server

CLIENTS = 32
OPTIONS = {"derivatives": [1], "folds": 3, "bootstrap": 20}
DRAW = Simulation(bumps, "rich", 50).draw(60, np.random.default_rng(0))
DATA = {"t": DRAW.t.tolist(), "curves": DRAW.x.tolist(), "y": DRAW.y.tolist()}


def _client(url: str, seed: int, end: float) -> Counter[int]:
    chance, statuses = random.Random(seed), Counter[int]()
    with httpx.Client(base_url=f"{url}/v1", timeout=60, trust_env=False) as http:

        def call(method: str, path: str, **body: object) -> Any:
            reply = http.request(method, path, json=body or None)
            statuses[reply.status_code] += 1
            return reply.json() if reply.content else None

        while time.monotonic() < end:
            dataset = call("POST", "/datasets", **DATA)["id"]
            job = f"/jobs/{call('POST', '/jobs', dataset_id=dataset, **OPTIONS)['id']}"
            patience = time.monotonic() + chance.choice([0.2, 2, 30])
            while not (state := call("GET", f"{job}?wait=0.1"))["finished_at"]:
                call("POST", "/models/live/predict", curves=[chance.choice(DRAW.x.tolist())])
                if time.monotonic() > min(patience, end):
                    call("POST", f"{job}/cancel")
            if state["model_id"]:
                call("PUT", "/aliases/live", model_id=state["model_id"])
            call("DELETE", f"/datasets/{dataset}")
    return statuses


def run(variables: dict[str, str], seconds: float) -> tuple[Counter[int], Counter[str]]:
    """How often each status was seen, and how the jobs ended."""
    with (
        TemporaryDirectory() as folder,
        local_server(Path(folder), "--workers=2", **variables) as server,
        httpx.Client(base_url=f"{server.url}/v1", timeout=90, trust_env=False) as http,
        ThreadPoolExecutor(CLIENTS) as threads,
    ):
        job = http.post(
            "/jobs", json=OPTIONS | {"dataset_id": http.post("/datasets", json=DATA).json()["id"]}
        )
        model_id = http.get(f"/jobs/{job.json()['id']}?wait=60").json()["model_id"]
        http.put("/aliases/live", json={"model_id": model_id}).raise_for_status()
        end = time.monotonic() + seconds
        statuses = sum(
            threads.map(lambda seed: _client(server.url, seed, end), range(CLIENTS)), Counter[int]()
        )
        return statuses, Counter(job["status"] for job in http.get("/jobs?limit=1000").json()["items"])


def main() -> None:
    rows, errors = [], 0
    for database in DATABASES:
        with new_state(database) as variables:
            statuses, jobs = run(variables, 60)
        classes = [
            sum(count for status, count in statuses.items() if status // 100 == kind) for kind in (2, 4, 5)
        ]
        rows.append([database, *classes, jobs["succeeded"], jobs["cancelled"], jobs["failed"]])
        errors += classes[-1]
        print(database, dict(statuses))
    print_table(["Database", "2xx", "4xx", "5xx", "Jobs succeeded", "Cancelled", "Failed"], rows)
    raise SystemExit("The service answered with errors of its own." if errors else 0)


if __name__ == "__main__":
    main()
