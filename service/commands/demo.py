"""`flirti demo`: the paper's Case II, from simulation to prediction."""

from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from rich.console import Console
from rich.table import Table

from api_schemas import Beta
from flirti_engine.simulate import CASE_II_ZERO
from service import example
from service.client import Client
from service.commands import terminal
from service.commands.local_server import local_server
from service.report import figures
from service.storage.model_file import load_model

EFFECTS = {1: "positive", 0: "zero", -1: "negative"}


def run(folder: Path) -> None:
    """Fit the example on a server of its own, print the result, and write its files into `folder`."""
    training, new = example.draws()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "curves.csv").write_text(example.as_csv(training))
    (folder / "new.csv").write_text(example.as_csv(new))
    for name, table in example.guide_files().items():
        (folder / name).write_text(table)
    print(f"Case II of James, Wang and Zhu (2009): {example.CURVES} simulated curves.")
    with TemporaryDirectory() as scratch, local_server(Path(scratch)) as server, Client(server.url) as client:
        job = client.start(client.upload(folder / "curves.csv", name="Case II, simulated"))
        with terminal.progress_bar() as show:
            model = client.wait(job, on_progress=show)
        beta = client.beta(model)
        predictions = client.predict(model, folder / "new.csv").predictions
        client.save_report(model, folder / "report.html")
        client.save_model(model, folder / "model.json")
    (folder / "beta.png").write_bytes(figures.effect(load_model(folder / "model.json"), None, "png"))
    Console(highlight=False).print(_beside_the_truth(beta))
    error = np.sqrt(np.mean((new.y - predictions) ** 2))
    print(
        f"Error on {example.CURVES} new curves: {error:.4f}. The noise alone gives {example.STUDY.sigma:.4f}."
    )
    print(f"Open {folder / 'report.html'}. The data, the model and the plot lie beside it.")


def _beside_the_truth(beta: Beta) -> Table:
    start, end = CASE_II_ZERO
    truth = [(0.0, start, 1), (start, end, 0), (end, 1.0, -1)]
    found = [(each.start, each.end, each.sign) for each in beta.findings or ()]
    table = Table("True regions", "Findings")
    table.add_row(_as_lines(truth), _as_lines(found))
    return table


def _as_lines(stretches: Sequence[tuple[float, float, int]]) -> str:
    return "\n".join(f"{start:.2f} to {end:.2f}  {EFFECTS[sign]}" for start, end, sign in stretches)
