"""Containers, Kubernetes and Windows, as far as they can be had on one Linux machine."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import httpx
import pytest
import yaml
from packaging.requirements import Requirement

from benchmarks.processes import free_port
from service import machine
from service.commands.local_server import FLIRTI, LocalServer, announced, launched
from tests.service.harness import Api, body_of, flirti, program

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[3]
SERVICE_LINK = {"FLIRTI_PORT": "tcp://10.96.0.7:8000"}


def test_the_manuals_pod_starts_and_passes_its_probes(postgres, tmp_path, box):
    example = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/reference/operations.md").read_text(), re.S)[1]
    deployment, service = yaml.safe_load_all(example)
    pod = deployment["spec"]["template"]
    (container,) = pod["spec"]["containers"]
    assert (
        service["spec"]["selector"]
        == deployment["spec"]["selector"]["matchLabels"]
        == pod["metadata"]["labels"]
    )
    assert service["spec"]["ports"][0]["port"] == container["readinessProbe"]["httpGet"]["port"] == 8000
    secret = {"FLIRTI_DATABASE_URL": postgres.new_database(), "FLIRTI_API_KEYS": "k" * 16}
    command, log = [*FLIRTI, *container["args"][1:], f"--port={free_port()}"], tmp_path / "log"
    with launched(command, log, secret | SERVICE_LINK | {"FLIRTI_WORKERS": "1"}) as process:
        url = announced(process, log, r"is at (\S+) ")[1]
        with httpx.Client(base_url=url, timeout=90, trust_env=False) as http:
            api = Api(LocalServer(url, process, log), http)
            for probe in ("livenessProbe", "readinessProbe"):
                api.get(container[probe]["httpGet"]["path"])
            http.headers["Authorization"] = f"Bearer {secret['FLIRTI_API_KEYS']}"
            api.fit(api.add(body_of(box)))
    assert flirti("backup", tmp_path / "backup", **secret, **SERVICE_LINK).returncode == 0


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/pod/own", {"pod/cpu.max": "50000 100000", "pod/own/cpu.max": "max 100000"}, 1),
        (
            "3:cpu,cpuacct:/docker/1",
            {"cpu,cpuacct/cpu.cfs_quota_us": "400000", "cpu,cpuacct/cpu.cfs_period_us": "100000"},
            4,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 64),
    ],
)
def test_workers_follow_the_cpu_quota(tmp_path, monkeypatch, membership, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    contents = {"proc/self/cgroup": membership} | {
        f"sys/fs/cgroup/{name}": text for name, text in files.items()
    }
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert machine.cores(tmp_path) == cores


@pytest.mark.parametrize(
    ("membership", "file"), [("0::/", "memory.max"), ("5:memory:/", "memory/memory.limit_in_bytes")]
)
def test_a_containers_memory_is_found(tmp_path, membership, file):
    for name, text in (("proc/self/cgroup", membership), (f"sys/fs/cgroup/{file}", "123456789")):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text + "\n")
    assert machine.memory(tmp_path) == 123456789


def test_kernels_are_loaded_from_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "kernel.py").write_text(
        "from flirti_engine.solvers.compiled import entry_point\n@entry_point\ndef double(x): return 2 * x\n"
    )
    code = "from kernel import double; double(1.0); print(len(double.stats.cache_hits))"
    # root may write anywhere, until it gives that right up
    plain_user = [program("setpriv"), "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    variables = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "XDG_CACHE_HOME": str(tmp_path / "home"),
    }

    def hits():
        return int(
            subprocess.check_output([*plain_user, sys.executable, "-c", code], cwd=tmp_path, env=variables)
        )

    assert hits() == 0
    subprocess.run(["chmod", "-R", "a-w", tmp_path], check=True)
    try:
        assert hits() == 1
    finally:
        subprocess.run(["chmod", "-R", "u+w", tmp_path], check=True)


def test_windows_needs_no_uvloop_and_is_told_what_serving_needs():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (uvloop,) = (each for each in map(Requirement, listed) if each.name == "uvloop")
    assert [uvloop.marker.evaluate({"sys_platform": each}) for each in ("win32", "linux")] == [False, True]
    code = (
        "import sys; sys.modules.update(uvloop=None, fcntl=None); from service import Client, load_model;"
        "from service.commands import cli; sys.platform = 'win32'; sys.argv[1:] = ['serve']; cli.main()"
    )
    assert (
        "run it in WSL or Docker"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
