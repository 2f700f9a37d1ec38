"""Large uploads and bombs at a real server: time, peak memory, and how long other requests wait."""

import io
import json
import re
import time
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import IO

import httpx
import numpy as np
import psutil

from benchmarks.bombs import BOMBS, MODEL
from benchmarks.running import print_table
from service.commands.local_server import local_server

POINTS = 2000
CURVES, TOO_MANY = 10_000, 25_500  # the second makes 51 million values
ZIP_FILES, ZIP_POINTS = 5000, 400
COSTS = ["Seconds", "MB in the API", "MB in the sandbox", "Wait in ms, median / longest"]
FORMS = ("rows", "columns", "long", "JSON")
SMALL = {"t": list(range(6)), "curves": np.tri(6).tolist(), "y": list(range(6))}


def lines(form: str, n: int) -> Iterator[str]:
    """Values have six decimals, and come from a few curves over and over."""
    pool = [[f"{value:.6f}" for value in curve] for curve in np.random.default_rng(0).random((50, POINTS))]
    t, ids = [str(point) for point in range(POINTS)], range(n)
    if form == "JSON":
        yield f'{{"t": [{",".join(t)}], "y": {json.dumps(list(ids))}, "curves": ['
        yield from (f"{',' * bool(k)}[{','.join(pool[k % 50])}]" for k in ids)
        yield "]}"
    elif form == "rows":
        yield f"id,y,{','.join(t)}\n"
        yield from (f"s{k},{k},{','.join(pool[k % 50])}\n" for k in ids)
    elif form == "columns":
        yield f"t,{','.join(f's{k}' for k in ids)}\ny,{','.join(map(str, ids))}\n"
        yield from (f"{j},{','.join(pool[k % 50][j] for k in ids)}\n" for j in range(POINTS))
    else:
        yield "id,y,t,x\n"
        yield from ("".join(f"s{k},{k},{j},{x}\n" for j, x in zip(t, pool[k % 50], strict=True)) for k in ids)


def memory(pid: int, field: str) -> int:
    found = re.search(rf"{field}:\s+(\d+) kB", Path(f"/proc/{pid}/status").read_text())
    return 1024 * int(found[1]) if found else 0


@dataclass(frozen=True)
class Server:
    """A running server that has a model."""

    http: httpx.Client
    pid: int
    model_id: str

    def costs(self, path: str, body: IO[bytes] | bytes, statuses: tuple[int, ...]) -> list[str]:
        """Post the body, and return the cells of COSTS."""
        # The fork server is the first child. The second runs jobs.
        fork_server = min(
            psutil.Process(self.pid).children(), key=lambda each: (each.create_time(), each.pid)
        )
        Path(f"/proc/{self.pid}/clear_refs").write_text("5")  # this resets the peak
        before = memory(self.pid, "VmRSS")
        in_sandbox = 0
        waits: list[float] = []
        start = time.perf_counter()
        with ThreadPoolExecutor() as threads:
            upload = threads.submit(self.http.post, path, content=body)
            while not (upload.done() and waits):
                waits.append(self._wait())
                with suppress(OSError):
                    for child in fork_server.children():
                        in_sandbox = max(in_sandbox, memory(child.pid, "VmHWM"))
                time.sleep(0.05)
        seconds = time.perf_counter() - start
        if upload.result().status_code not in statuses:
            raise SystemExit(upload.result().text)
        return [
            f"{seconds:.1f}",
            f"{max(memory(self.pid, 'VmHWM') - before, 0) / 1e6:.0f}",
            f"{in_sandbox / 1e6:.0f}",
            f"{np.median(waits) * 1e3:.0f} / {max(waits) * 1e3:.0f}",
        ]

    def _wait(self) -> float:
        """Return the seconds that a health check and a small prediction take."""
        start = time.perf_counter()
        self.http.get("/healthz").raise_for_status()
        self.http.post(f"/v1/models/{self.model_id}/predict", json={"curves": [[1] * 6]}).raise_for_status()
        return time.perf_counter() - start


@contextmanager
def serving() -> Iterator[Server]:
    with (
        TemporaryDirectory() as folder,
        local_server(Path(folder), "--workers=1", FLIRTI_MAX_BODY_BYTES=str(2**31)) as server,
        httpx.Client(base_url=server.url, timeout=600, trust_env=False) as http,
    ):
        dataset_id = http.post("/v1/datasets", json=SMALL).json()["id"]
        job = http.post("/v1/jobs", json={"dataset_id": dataset_id, "bootstrap": 0}).json()
        model_id = http.get(f"/v1/jobs/{job['id']}?wait=60").json()["model_id"]
        yield Server(http, server.process.pid, model_id)


def measure(form: str, n: int) -> list[str]:
    with serving() as server, TemporaryFile() as body:
        body.writelines(line.encode() for line in lines(form, n))
        size = body.tell()
        body.seek(0)
        costs = server.costs("/v1/datasets", body, (201 if n == CURVES else 413,))
    return [form, f"{n:,}" + ", refused" * (n == TOO_MANY), f"{size / 1e6:.0f}", *costs]


def bombs() -> list[list[str]]:
    rows = []
    with serving() as server:
        for name, bomb in BOMBS.items():
            body = bomb.body()
            costs = server.costs(bomb.path.replace(MODEL, server.model_id), body, (413, 422))
            rows.append([name, f"{len(body) / 1e3:,.0f}", *costs])
    return rows


def zip_beside_csv() -> list[str]:
    """Time a zip with a file for each spectrum, and the same values in one CSV file."""
    t = [str(900 + 2 * point) for point in range(ZIP_POINTS)]
    values = np.random.default_rng(0).random((ZIP_FILES, ZIP_POINTS))
    curves = {f"s{k}": [f"{value:.6f}" for value in curve] for k, curve in enumerate(values)}
    rows = [f"{name},{k},{','.join(curve)}\n" for k, (name, curve) in enumerate(curves.items())]
    table = f"id,y,{','.join(t)}\n{''.join(rows)}".encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("lab.csv", "id,y\n" + "".join(f"{name},{k}\n" for k, name in enumerate(curves)))
        for name, curve in curves.items():
            points = "".join(f"{point},{value}\n" for point, value in zip(t, curve, strict=True))
            archive.writestr(f"{name}.csv", f"wavelength,absorbance\n{points}")
    seconds = []
    with serving() as server:
        for body in (table, packed.getvalue()):
            start = time.perf_counter()
            server.http.post("/v1/datasets", content=body).raise_for_status()
            seconds.append(time.perf_counter() - start)
    return [
        f"{ZIP_FILES:,} of {ZIP_POINTS} points",
        *(f"{each:.1f}" for each in (*seconds, seconds[1] / seconds[0])),
    ]


def main() -> None:
    print_table(["Bomb", "KB", *COSTS], bombs())
    print_table(["Spectra", "Seconds as one CSV", "Seconds as a zip", "Ratio"], [zip_beside_csv()])
    titles = ["Form", "Curves", "MB", *COSTS]
    print_table(titles, [measure(form, n) for n in (CURVES, TOO_MANY) for form in FORMS])


if __name__ == "__main__":
    main()
