"""Starts each service of docker-compose.yml as a local process, with its own command and environment.

Only what a container would provide is replaced: host names and ports, folders, and the PostgreSQL image.
"""

import json
import os
import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import pytest
import yaml

from benchmarks.postgres import running_postgres
from benchmarks.processes import free_port, until
from service.commands.local_server import LocalServer, announced, launched
from tests.service.harness import Api, body_of
from tests.service.jobs.test_dask import tasks_by_worker

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[3]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
COMPOSE = (ROOT / "docker-compose.yml").read_text().replace("${POSTGRES_PASSWORD:-flirti}", "p@ss/w%rd")
SERVICES = yaml.safe_load(re.sub(r"\$\{\w+:-(\w*)\}", r"\1", COMPOSE))["services"]


def on_loopback(text, ports):
    text = re.sub(rf"\b({'|'.join(SERVICES)}):(?=\d)", "127.0.0.1:", text).replace("0.0.0.0", "127.0.0.1")
    return re.sub(r"\b\d{4}\b", lambda port: str(ports[port[0]]), text)


@pytest.mark.usefixtures("postgres_installed")
@pytest.mark.parametrize("profile", [None, "dask"])
def test_services_work_together(tmp_path, box, profile):
    image = dict(pair.split("=") for pair in re.search(r"^ENV (.*)", DOCKERFILE, re.M)[1].split())
    del image["NUMBA_CACHE_DIR"]
    image |= {
        "FLIRTI_DATA_DIR": "/no/shared/disk",
        "FLIRTI_WORKERS": "1",  # as in a container with one core
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
    }
    account, started = SERVICES["postgres"]["environment"], {}
    with ExitStack() as stack:
        postgres = stack.enter_context(
            running_postgres(account["POSTGRES_USER"], account["POSTGRES_PASSWORD"])
        )
        postgres.new_database(account["POSTGRES_DB"])
        ports = {"5432": postgres.port, "8000": free_port(), "8786": free_port()}
        for name, service in SERVICES.items():
            # With the profile, the plain worker stays out, so that the job has to go through Dask.
            if name == "api" or ("command" in service and service.get("profiles", [None]) == [profile]):
                variables = {
                    key: on_loopback(value or "", ports)
                    for key, value in service.get("environment", {}).items()
                }
                variables = (
                    image
                    | {key: on_loopback(image[key], ports) for key in ("FLIRTI_HOST", "FLIRTI_PORT")}
                    | variables
                )
                command = [on_loopback(part, ports) for part in service["command"]]
                process = stack.enter_context(launched(command, tmp_path / name, variables))
                started[name] = process, variables
        process, variables = started["api"]
        url = announced(process, tmp_path / "api", r"is at (\S+) ")[1]
        http = stack.enter_context(
            httpx.Client(base_url=url, timeout=90, trust_env=False, headers={"Host": "api"})
        )
        api = Api(LocalServer(url, process, tmp_path / "api"), http)
        assert api.get(api.fit(api.add(body_of(box))))["certificate"]["certified"]
        health_check = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", DOCKERFILE, re.S)[1])
        assert subprocess.run(health_check, env=variables).returncode == 0
        if profile:
            assert until(lambda: sum(tasks_by_worker(f"tcp://127.0.0.1:{ports['8786']}").values()))
        postgres.crash()
        assert subprocess.run(health_check, env=variables, capture_output=True).returncode == 1
