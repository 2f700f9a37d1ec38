"""Whole fits: against a PLS grid search, through HTTP, and on two workers."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV, KFold
from threadpoolctl import threadpool_limits

from benchmarks import real_data
from benchmarks.running import print_table
from benchmarks.speed.timing import geometric_mean, in_turns, require
from flirti_engine import FitOptions, common_grid, fit
from service import Client
from service.commands.local_server import LocalServer, local_server

NAMES = ("weather", "tecator", "gasoline", "dti")
NO_BANDS = FitOptions(bootstrap=0)


@contextmanager
def service(workers: int) -> Iterator[tuple[LocalServer, Client]]:
    with (
        TemporaryDirectory() as folder,
        local_server(Path(folder), f"--workers={workers}") as server,
        Client(server.url) as client,
    ):
        yield server, client


def against_pls() -> None:
    rows, ratios = [], []
    for name in NAMES:
        data = real_data.load(name)
        dataset, x = data.dataset(), common_grid(data.t, data.x).filled()
        search = GridSearchCV(
            PLSRegression(scale=False),
            {"n_components": range(1, 21)},
            scoring="neg_mean_squared_error",
            cv=KFold(10, shuffle=True, random_state=0),
        )
        with threadpool_limits(1):
            ours, theirs = in_turns([partial(fit, dataset, NO_BANDS), partial(search.fit, x, data.y)], 9)
        model = fit(dataset, NO_BANDS)
        errors = np.sqrt([model.metrics.cv_error or np.inf, -search.best_score_])
        require(model.certificate.certified and errors[0] < 1.2 * errors[1], f"{name} is fitted badly")
        ratios.append(ours / theirs)
        rows.append([name, f"{ours:.2f}", f"{theirs:.2f}", f"{ratios[-1]:.2f}"])
    print_table(
        ["Data", "FLiRTI, s", "PLS, s", "Ratio"], [*rows, ["all", "", "", f"{geometric_mean(ratios):.2f}"]]
    )


def through_http() -> None:
    """From the job's POST to the model's description, with one worker."""
    rows = []
    with service(1) as (_, client):
        for name in NAMES:
            data = real_data.load(name)
            served = partial(client.fit, client.upload(data.x, data.y, t=data.t), bootstrap=0)
            direct = partial(fit, data.dataset(), NO_BANDS)
            require(served().metrics.cv_error == direct().metrics.cv_error, f"{name} differs over HTTP")
            own, through = in_turns([direct, served], 15)
            rows.append([name, f"{own:.2f}", f"{through:.2f}", f"{through - own:.2f}"])
    print_table(["Data", "Engine, s", "HTTP, s", "More, s"], rows)


def two_workers() -> None:
    rows, ratios = [], []
    with service(1) as (_, small), service(2) as (_, large):
        for name in NAMES:
            data = real_data.load(name)
            jobs = [partial(each.fit, each.upload(data.x, data.y, t=data.t)) for each in (small, large)]
            require(
                small.beta(jobs[0]()).upper == large.beta(jobs[1]()).upper, f"{name} differs on two workers"
            )
            one, two = in_turns(jobs, 9)
            ratios.append(one / two)
            rows.append([name, f"{one:.2f}", f"{two:.2f}", f"{ratios[-1]:.2f}"])
    print_table(
        ["Data", "1 worker, s", "2 workers, s", "Ratio"],
        [*rows, ["all", "", "", f"{geometric_mean(ratios):.2f}"]],
    )
