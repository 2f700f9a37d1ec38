"""`flirti demo`: the paper's Case II, from simulation to prediction."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import httpx
import numpy as np
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from api_schemas import Beta, Job
from flirti_engine.simulate import CASE_II_ZERO, Simulation, case_ii
from service.errors import StartError
from service.local import local_server

CURVES = 200
EFFECTS = {1: "positive", 0: "zero", -1: "negative"}


def run_demo() -> None:
    console, study, random = Console(highlight=False), Simulation(case_ii), np.random.default_rng(0)
    training, new = study.draw(CURVES, random), study.draw(CURVES, random)
    console.print(f"Case II of James, Wang and Zhu (2009): {CURVES} simulated curves.")
    with (
        TemporaryDirectory() as folder,
        local_server(Path(folder)) as server,
        httpx.Client(base_url=f"{server.url}/v1", timeout=60, trust_env=False) as http,
    ):
        dataset = _post(
            http, "/datasets", t=training.t.tolist(), curves=training.x.tolist(), y=training.y.tolist()
        )
        model = f"/models/{_fit(http, dataset['id'], console)}"
        beta = Beta(**http.get(f"{model}/beta").raise_for_status().json())
        predictions = _post(http, f"{model}/predict", curves=new.x.tolist())["predictions"]
    console.print(_regions(beta))
    error = np.sqrt(np.mean((new.y - predictions) ** 2))
    console.print(f"Error on {CURVES} new curves: {error:.4f}. The noise alone gives {study.sigma:.4f}.")


def _post(http: httpx.Client, path: str, **body: object) -> Any:
    return http.post(path, json=body).raise_for_status().json()


def _fit(http: httpx.Client, dataset_id: str, console: Console) -> str:
    job = Job(**_post(http, "/jobs", dataset_id=dataset_id))
    with Progress(console=console, transient=True) as progress:
        bar = progress.add_task(job.stage, total=1)
        while not job.finished_at:
            job = Job(**http.get(f"/jobs/{job.id}", params={"wait": 0.2}).raise_for_status().json())
            stage = "starting (the first run compiles the solver)" if job.stage == "queued" else job.stage
            progress.update(bar, completed=job.progress, description=stage)
    if job.model_id is None:
        raise StartError(f"The job {job.status}: {job.error}")
    return job.model_id


def _regions(beta: Beta) -> Table:
    start, end = CASE_II_ZERO
    truth = [(0.0, start, 1), (start, end, 0), (end, 1.0, -1)]
    found = [(region.start, region.end, region.sign) for region in beta.regions]
    table = Table("True regions", "Regions found")
    table.add_row(
        *("\n".join(f"{a:.2f} to {b:.2f}  {EFFECTS[s]}" for a, b, s in side) for side in (truth, found))
    )
    return table
