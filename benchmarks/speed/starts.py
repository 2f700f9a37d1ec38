"""Seconds from the command to a ready service, and to a model. The first start has no compiled code."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx
import numpy as np

from benchmarks import real_data
from benchmarks.running import print_table
from benchmarks.speed.timing import require
from service import Client
from service.commands.local_server import local_server

LATER_STARTS = 5


def _start(folder: Path) -> tuple[float, float]:
    data, start = real_data.load("weather"), time.perf_counter()
    with local_server(folder, "--workers=2", NUMBA_CACHE_DIR=str(folder / "numba")) as server:
        with httpx.Client(trust_env=False, verify=False) as http:
            while http.get(f"{server.url}/readyz").is_error:
                time.sleep(0.02)
        ready = time.perf_counter() - start
        with Client(server.url) as client:
            model = client.fit(client.upload(data.x, data.y, t=data.t), bootstrap=0)
        require(model.certificate.certified, "the first fit is not certified")
        return ready, time.perf_counter() - start


def main() -> None:
    with TemporaryDirectory() as folder:
        first, *later = (_start(Path(folder)) for _ in range(LATER_STARTS + 1))
    rows = {"first": first, "later": tuple(np.median(later, axis=0))}
    print_table(
        ["Start", "Ready, s", "First model, s"],
        [[name, *(f"{each:.1f}" for each in row)] for name, row in rows.items()],
    )
