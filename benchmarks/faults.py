"""Kills the service's processes at random while jobs run, and checks that nothing is lost or doubled.

python -m benchmarks.faults
"""

import json
import random
import re
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx
import numpy as np
import psutil

from benchmarks.postgres import DATABASES, new_state
from benchmarks.processes import Process, descendants, free_port, living, until
from benchmarks.running import print_table
from flirti_engine import FitOptions, common_grid, fit, make_dataset
from flirti_engine.simulate import Simulation, bumps
from service.commands.local_server import FLIRTI, launched
from service.storage import model_file

VICTIMS = ("api", "worker", "runner", "pool process", "all")
OPTIONS: dict[str, Any] = {"derivatives": [1, 2], "folds": 5, "bootstrap": 300}
SECONDS_FOR_ORPHANS = 10
PATIENCE = 600


@dataclass(frozen=True)
class Outcome:
    kills: Counter[str]
    interrupted: int  # attempts
    succeeded: int
    failed: int
    lost: int
    doubled: int
    differing: int  # from the model of an undisturbed fit
    longest_orphan: float  # in seconds


class Fleet:
    """Two APIs and two workers, each started again as soon as it is killed."""

    def __init__(self, stack: ExitStack, variables: dict[str, str]) -> None:
        self._stack, self._variables = stack, variables
        self._folder, self._ports = (
            Path(stack.enter_context(TemporaryDirectory())),
            [free_port(), free_port()],
        )
        self._commands = [[*FLIRTI, "serve", "--workers=0", f"--port={port}"] for port in self._ports]
        self._commands += [[*FLIRTI, "worker", "--workers=2"]] * 2
        self._logs: dict[int, Path] = {}
        self._processes = [self._start(index) for index in range(4)]
        self._http = stack.enter_context(httpx.Client(timeout=90, trust_env=False))

    def _start(self, index: int) -> Process:
        self._logs[index] = log = self._folder / f"{index}-{time.monotonic_ns()}.log"
        return self._stack.enter_context(launched(self._commands[index], log, self._variables))

    def call(self, method: str, path: str, body: object = None, key: str = "unused") -> httpx.Response:
        """As a careful client would: again with the same key, until a replica answers."""

        def attempt() -> httpx.Response | None:
            url = f"http://127.0.0.1:{random.choice(self._ports)}{path}"
            with suppress(httpx.TransportError):
                return self._http.request(method, url, json=body, headers={"Idempotency-Key": key})
            return None

        return until(attempt, PATIENCE).raise_for_status()

    def listed(self, kind: str) -> list[dict[str, Any]]:
        return list(self.call("GET", f"/v1/{kind}?limit=1000").json()["items"])

    def starts(self) -> list[int]:
        """How many jobs each worker has started."""
        return [self._logs[place].read_text().count("The job has started") for place in (2, 3)]

    def kill(self, victim: str, worker: int, chance: random.Random) -> list[psutil.Process] | None:
        """Returns the processes that have to follow it, or None if there is no such victim now."""
        places = {"all": range(4), "api": [chance.randrange(2)]}.get(victim, [2 + worker])
        owners = [self._processes[place] for place in places]
        family = [child for owner in owners for child in descendants(owner)]
        if word := {"runner": "service.jobs.runner", "pool process": "--process-name"}.get(victim):
            if not (found := descendants(owners[0], word)):
                return None
            chosen, family = chance.choice(found), []
            with suppress(psutil.NoSuchProcess):
                family = chosen.children(recursive=True)  # the other lane's runner lives on
                chosen.kill()
            return family
        for each in owners + family * (victim == "all"):
            with suppress(psutil.NoSuchProcess):
                each.kill()
        for place in places:
            self._processes[place].wait()
            self._processes[place] = self._start(place)
        return family


def _seconds_to_vanish(family: list[psutil.Process]) -> float:
    start = time.monotonic()
    until(lambda: not living(family), 3 * SECONDS_FOR_ORPHANS)
    return time.monotonic() - start


def _next_to_start(fleet: Fleet, before: list[int], all_ended: Callable[[], bool], otherwise: int) -> int:
    """Waits for a worker to start a job."""

    def busy() -> list[int]:
        return [worker for worker, count in enumerate(fleet.starts()) if count > before[worker]]

    return until(lambda: busy() or [otherwise] * all_ended(), PATIENCE)[0]


def run(variables: dict[str, str], jobs: int, kills: int) -> Outcome:
    chance, draw = random.Random(0), Simulation(bumps, "rich", 50).draw(80, np.random.default_rng(0))
    dataset, undisturbed, durations = make_dataset(common_grid(draw.t, draw.x), draw.y), [], []
    for seed in range(jobs):
        start = time.monotonic()
        undisturbed.append(model_file.write(fit(dataset, FitOptions(**OPTIONS, seed=seed)), None))
        durations.append(time.monotonic() - start)
    with ExitStack() as stack, ThreadPoolExecutor(16) as threads:
        fleet = Fleet(stack, variables)
        body = {"t": draw.t.tolist(), "curves": draw.x.tolist(), "y": draw.y.tolist()}
        request = OPTIONS | {"dataset_id": fleet.call("POST", "/v1/datasets", body).json()["id"]}
        accepted: list[Future[httpx.Response]] = []
        endings: dict[str, set[str]] = {}

        def submit(total: int) -> None:
            for seed in range(len(accepted), total):
                accepted.append(
                    threads.submit(fleet.call, "POST", "/v1/jobs", request | {"seed": seed}, str(seed))
                )

        def statuses() -> set[str]:
            listed = fleet.listed("jobs")
            for job in (job for job in listed if job["finished_at"]):
                endings.setdefault(job["id"], set()).add(json.dumps(job))
            return {job["status"] for job in listed}

        def all_ended() -> bool:
            return all(each.done() for each in accepted) and not statuses() & {"queued", "running"}

        victims, orphans = [VICTIMS[index % len(VICTIMS)] for index in range(kills)], []
        chance.shuffle(victims)
        for done, victim in enumerate(victims, 1):
            worker, before = chance.randrange(2), fleet.starts()
            submit(jobs * done // kills)
            if victim != "api":  # aims at any moment of a job, and an API's kill at a POST
                worker = _next_to_start(fleet, before, all_ended, worker)
                time.sleep(chance.uniform(0, min(durations)))
            time.sleep(chance.uniform(0, 0.04))
            while (family := fleet.kill(victim, worker, chance)) is None:
                time.sleep(0.1)
            orphans.append(threads.submit(_seconds_to_vanish, family))
        ids = [each.result().json()["id"] for each in accepted]
        until(all_ended, PATIENCE)
        ended, models = {job["id"]: job for job in fleet.listed("jobs")}, fleet.listed("models")
        exports = {
            each["job_id"]: fleet.call("GET", f"/v1/models/{each['id']}/export").content for each in models
        }
        crashes = re.findall(r"\nflirti_job_crashes_total (\d+)", fleet.call("GET", "/metrics").text)

    good = {each["id"] for each in models}
    succeeded = {
        id_ for id_, job in ended.items() if job["status"] == "succeeded" and job["model_id"] in good
    }
    failed = {id_ for id_, job in ended.items() if job["status"] == "failed" and "died" in job["error"]}
    return Outcome(
        kills=Counter(victims),
        interrupted=int(crashes[0]),
        succeeded=len(succeeded),
        failed=len(failed),
        lost=jobs - len(set(ids) & (succeeded | failed)),
        doubled=len(set(ended) - set(ids))
        + len(models)
        - len(succeeded)
        + sum(len(each) - 1 for each in endings.values()),
        differing=sum(exports[id_] != undisturbed[seed] for seed, id_ in enumerate(ids) if id_ in succeeded),
        longest_orphan=max(each.result() for each in orphans),
    )


def main() -> None:
    rows, sound = [], True
    for database in DATABASES:
        with new_state(database) as variables:
            found = run(variables, jobs=100, kills=50)
        counts = (
            found.interrupted,
            found.succeeded,
            found.failed,
            found.lost,
            found.doubled,
            found.differing,
        )
        rows.append([database, found.kills.total(), *counts, f"{found.longest_orphan:.1f} s"])
        sound &= not any(counts[3:]) and found.longest_orphan < SECONDS_FOR_ORPHANS
    titles = [
        "Database",
        "Kills",
        "Attempts cut short",
        "Succeeded",
        "Failed",
        "Lost",
        "Doubled",
        "Other model",
    ]
    print_table([*titles, "Longest orphan"], rows)
    raise SystemExit(0 if sound else "A promise was broken.")


if __name__ == "__main__":
    main()
