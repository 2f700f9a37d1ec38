"""Predictions from a real server: one curve at a time under wrk, and many at once."""

import json
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import httpx
import numpy as np

from benchmarks import real_data
from benchmarks.processes import free_port, until
from benchmarks.running import print_table
from benchmarks.speed.fits import service
from benchmarks.speed.timing import in_turns, require
from flirti_engine.arrays import Floats
from service.commands.local_server import announced, launched

ROUNDS, SECONDS = 5, 3
BATCH = 10_000
SCRIPT = """
wrk.method, wrk.body, wrk.headers["Content-Type"] = "POST", [=[%s]=], "application/json"
function done(all, latency)
  local wrong = all.errors.status + all.errors.connect + all.errors.read + all.errors.timeout
  print(all.requests / all.duration * 1e6, latency:percentile(99) / 1e3, wrong)
end
"""


@dataclass(frozen=True)
class Load:
    rate: float  # per second
    p99: float  # in ms


def _wrk(url: str, script: Path) -> Load:
    command = ["wrk", "--threads=1", "--connections=16", f"--duration={SECONDS}s", f"--script={script}", url]
    rate, p99, wrong = map(float, subprocess.check_output(command, text=True).splitlines()[-1].split())
    require(not wrong, f"{wrong:.0f} requests to {url} failed")
    return Load(rate, p99)


def main() -> None:
    if not shutil.which("wrk"):
        raise SystemExit("This needs the program wrk.")
    data, port = real_data.load("tecator"), free_port()
    bare = [sys.executable, "-m", "uvicorn", "benchmarks.speed.bare:app", f"--port={port}", "--no-access-log"]
    with (
        service(2) as (server, client),
        launched(bare, log := server.log.with_name("bare.log"), {}) as process,
    ):
        announced(process, log, "running on")
        dataset = client.upload(data.x, data.y, t=data.t)
        client.set_alias("fat", client.fit(dataset))
        require(
            abs(client.predict("fat", data.x[:1]).predictions[0] - data.y[0]) < 5, "the prediction is off"
        )
        url, script = f"{server.url}/v1/models/fat/predict", log.with_name("post.lua")
        script.write_text(SCRIPT % json.dumps({"curves": data.x[:1].tolist()}))
        rounds = []
        for _ in range(ROUNDS):
            calm = [_wrk(f"http://127.0.0.1:{port}/predict", script), _wrk(url, script)]
            job = client.start(dataset, bootstrap=10_000, bands="fixed_tuning")
            until(lambda job=job: client.job(job).progress)  # type: ignore[misc]
            rounds.append([*calm, _wrk(url, script)])
            require(client.cancel(job).progress > 0, "no fit ran beside the predictions")
            client.fit(dataset, bootstrap=0)  # waits for the new pool to have started
        medians = np.median([[(load.rate, load.p99) for load in each] for each in rounds], axis=0)
        names = ("bare FastAPI route", "FLiRTI", "FLiRTI, with a fit on both cores")
        rows = [
            [name, f"{rate:,.0f}", f"{p99:.1f}"] for name, (rate, p99) in zip(names, medians, strict=True)
        ]
        print_table(["Server", "Requests a second", "p99, ms"], rows)
        print(f"{medians[1, 0] / medians[0, 0]:.2f} of bare.")
        print(f"A fit multiplies p99 by {medians[2, 1] / medians[1, 1]:.1f}.")
        _batch(server.url, np.resize(data.x, (BATCH, len(data.t))))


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
