"""Predictions from a real server: one curve at a time under wrk, and many at once."""

import json
import secrets
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import psutil

from benchmarks import real_data
from benchmarks.processes import free_port, until
from benchmarks.running import print_table
from benchmarks.speed.fits import service
from benchmarks.speed.timing import in_turns, require
from flirti_engine.arrays import Floats
from service.commands.local_server import LocalServer, announced, launched, local_server

ROUNDS, SECONDS = 5, 3
BATCH = 10_000
KEY = secrets.token_hex(24)
PREDICT = "/v1/models/fat/predict"
SCRIPT = """
wrk.method, wrk.body, wrk.headers["Content-Type"] = "POST", [=[%s]=], "application/json"
function done(all, latency)
  local wrong = all.errors.status + all.errors.connect + all.errors.read + all.errors.timeout
  print(all.requests, all.requests / all.duration * 1e6, latency:percentile(99) / 1e3, wrong)
end
"""


@dataclass(frozen=True)
class Load:
    rate: float  # per second
    p99: float  # in ms
    cpu: float  # the server's microseconds for each request, which other work on the machine changes little


def _wrk(url: str, script: Path, server: subprocess.Popen[bytes]) -> Load:
    command = ["wrk", "--threads=1", "--connections=16", f"--duration={SECONDS}s", f"--script={script}", url]
    command += ["--header", f"Authorization: Bearer {KEY}"]  # all get it, so that all parse the same request
    process = psutil.Process(server.pid)
    before = process.cpu_times()
    output = subprocess.check_output(command, text=True)
    after = process.cpu_times()
    count, rate, p99, wrong = map(float, output.splitlines()[-1].split())
    require(not wrong, f"{wrong:.0f} requests to {url} failed")
    return Load(rate, p99, 1e6 * (after.user + after.system - before.user - before.system) / count)


@contextmanager
def _service_with_keys(model_file: Path) -> Iterator[LocalServer]:
    """Run a server on which a team has this model under the alias fat."""
    keys = json.dumps([{"name": "bench", "key": KEY, "workspace": "team", "access": "write"}])
    with (
        TemporaryDirectory() as folder,
        local_server(Path(folder), "--workers=0", FLIRTI_KEYS=keys) as server,
        httpx.Client(
            base_url=server.url, headers={"Authorization": f"Bearer {KEY}"}, trust_env=False
        ) as http,
    ):
        model = http.post("/v1/models", content=model_file.read_bytes()).raise_for_status().json()
        http.put("/v1/aliases/fat", json={"model_id": model["id"]}).raise_for_status()
        yield server


def main() -> None:
    if not shutil.which("wrk"):
        raise SystemExit("This needs the program wrk.")
    data, port = real_data.load("tecator"), free_port()
    bare = [sys.executable, "-m", "uvicorn", "benchmarks.speed.bare:app", f"--port={port}", "--no-access-log"]
    with ExitStack() as running:
        server, client = running.enter_context(service(2))
        log = server.log.with_name("bare.log")
        bare_process = running.enter_context(launched(bare, log, {}))
        announced(bare_process, log, "running on")
        dataset = client.upload(data.x, data.y, t=data.t)
        client.set_alias("fat", client.fit(dataset))
        require(
            abs(client.predict("fat", data.x[:1]).predictions[0] - data.y[0]) < 5, "the prediction is off"
        )
        client.save_model("fat", log.with_name("fat.json"))
        guarded = running.enter_context(_service_with_keys(log.with_name("fat.json")))
        script = log.with_name("post.lua")
        script.write_text(SCRIPT % json.dumps({"curves": data.x[:1].tolist()}))
        load_bare = partial(_wrk, f"http://127.0.0.1:{port}/predict", script, bare_process)
        load_open = partial(_wrk, server.url + PREDICT, script, server.process)
        load_guarded = partial(_wrk, guarded.url + PREDICT, script, guarded.process)
        rounds = []
        for _ in range(ROUNDS):
            calm = [load_bare(), load_open(), load_guarded()]
            job = client.start(dataset, bootstrap=10_000, bands="fixed_tuning")
            until(lambda job=job: client.job(job).progress)  # type: ignore[misc]
            rounds.append([*calm, load_open()])
            require(client.cancel(job).progress > 0, "no fit ran beside the predictions")
            client.fit(dataset, bootstrap=0)  # waits for the new pool to have started
        _print_loads(rounds)
        _batch(server.url, np.resize(data.x, (BATCH, len(data.t))))


def _print_loads(rounds: list[list[Load]]) -> None:
    medians = np.median([[astuple(load) for load in each] for each in rounds], axis=0)
    loads = [Load(*each) for each in medians]
    bare, calm, _, busy = loads
    names = ("bare FastAPI route", "FLiRTI", "FLiRTI, with keys", "FLiRTI, with a fit on both cores")
    rows = []
    for name, load in zip(names, loads, strict=True):
        ratios = [f"{load.rate / bare.rate:.2f}", f"{bare.cpu / load.cpu:.2f}"]
        rows.append([name, f"{load.rate:,.0f}", f"{load.p99:.1f}", *ratios])
    print_table(["Server", "Requests a second", "p99, ms", "Of bare", "Of bare, by CPU time"], rows)
    print(f"A fit multiplies p99 by {busy.p99 / calm.p99:.1f}.")


def _batch(url: str, x: Floats) -> None:
    """The bodies are made beforehand, so the client's encoding is not timed."""
    tensor = {"name": "curves", "shape": x.shape, "datatype": "FP64"}
    head = json.dumps(
        {
            "inputs": [tensor | {"parameters": {"binary_data_size": x.nbytes}}],
            "parameters": {"binary_data_output": True},
        }
    ).encode()
    with httpx.Client(base_url=url, timeout=60, trust_env=False) as http:
        infer = partial(http.post, "/v2/models/fat/infer")
        calls = [
            partial(
                infer, content=head + x.tobytes(), headers={"Inference-Header-Content-Length": str(len(head))}
            ),
            partial(infer, content=json.dumps({"inputs": [tensor | {"data": x.ravel().tolist()}]}).encode()),
            partial(http.post, "/v1/models/fat/predict", content=json.dumps({"curves": x.tolist()}).encode()),
        ]
        binary, as_json, native = (call().raise_for_status() for call in calls)
        found = np.frombuffer(
            binary.content, "<f8", len(x), int(binary.headers["Inference-Header-Content-Length"])
        )
        require(
            found.tolist() == as_json.json()["outputs"][0]["data"] == native.json()["predictions"],
            "the forms differ",
        )
        times = in_turns(calls, 9)
    names = ("binary tensor", "JSON tensor", "JSON, native route")
    rows = [
        [name, f"{1e3 * each:.0f}", f"{each / times[0]:.1f}"] for name, each in zip(names, times, strict=True)
    ]
    print_table([f"{BATCH:,} curves as", "ms", "Ratio"], rows)
