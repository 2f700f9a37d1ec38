"""The client's methods."""

import re
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Self
from urllib.parse import quote

from numpy.typing import ArrayLike

from api_schemas import Alias, Beta, Dataset, Evaluation, Job, Model, Predictions
from flirti_engine.errors import InputError
from service.client import bodies
from service.client.transport import Transport
from service.errors import ServiceError

File = str | PathLike[str]
# A path; a DataFrame; a table or list of curves; or predictors by name, each as {"t": ..., "curves": ...}.
Curves = File | ArrayLike | Sequence[Mapping[str, object]] | Mapping[str, Mapping[str, object]]


class Client:
    """Options and fields are those of docs/api.md, or of docs/files.md for a file or a whole table.

    A model is given as the object, its id or an alias. Refusals raise ServiceError.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        key: str | None = None,
        *,
        timeout: float = 300,
        retries: int = 5,
    ) -> None:
        self._transport = Transport(url, key, timeout, retries)
        self._send = self._transport.send

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._transport.close()

    def upload(self, curves: Curves, y: ArrayLike | None = None, **fields: object) -> Dataset:
        """`upload(x, y, t=t)`, `upload(frame, response="fat")` or `upload("spectra.csv", response="fat")`."""
        body = bodies.with_curves(curves, {"y": y, **fields})
        return Dataset(**self._send("POST", "/datasets", **body).json())

    def fit(self, dataset: Dataset | str, **options: object) -> Model:
        """Start a job and wait for its model."""
        model = self.wait(self.start(dataset, **options))
        for warning in model.warnings:
            if "family" not in options and "family" in warning:
                warnings.warn(warning, stacklevel=2)
        return model

    def start(self, dataset: Dataset | str, **options: object) -> Job:
        body = bodies.as_json({"dataset_id": _id(dataset, "dataset"), **options})
        return Job(**self._send("POST", "/jobs", **body).json())

    def wait(
        self,
        job: Job | str,
        timeout: float | None = None,
        on_progress: Callable[[float, str], object] | None = None,
    ) -> Model:
        """After `timeout` seconds this raises TimeoutError, and the job goes on."""
        deadline = time.monotonic() + (float("inf") if timeout is None else timeout)
        while True:
            seconds = max(min(0.2 if on_progress else 20, deadline - time.monotonic()), 0)
            state = Job(**self._send("GET", _path("jobs", job), params={"wait": round(seconds, 3)}).json())
            if on_progress:
                on_progress(state.progress, state.stage)
            if state.model_id:
                return self.model(state.model_id)
            if state.finished_at:
                raise ServiceError(
                    f"The job failed. {state.error}" if state.error else "The job was cancelled."
                )
            if time.monotonic() >= deadline:
                raise TimeoutError(f"{state.id} is still {state.status}")

    def job(self, job: Job | str) -> Job:
        """Its present state, with its place in the queue and its time left."""
        return Job(**self._send("GET", _path("jobs", job)).json())

    def cancel(self, job: Job | str) -> Job:
        return Job(**self._send("POST", f"{_path('jobs', job)}/cancel").json())

    def model(self, name: str) -> Model:
        return Model(**self._send("GET", _path("models", name)).json())

    def beta(
        self, model: Model | str, level: float = 0.95, predictor: str | None = None, label: object = None
    ) -> Beta:
        """`label` picks a class of a multinomial model."""
        asked = {"level": level, "predictor": predictor, "class": label}
        query = {name: value for name, value in asked.items() if value is not None}
        return Beta(**self._send("GET", f"{_path('models', model)}/beta", params=query).json())

    def predict(self, model: Model | str, curves: Curves, **fields: object) -> Predictions:
        body = bodies.with_curves(curves, fields)
        return Predictions(**self._send("POST", f"{_path('models', model)}/predict", **body).json())

    def evaluate(
        self,
        model: Model | str,
        test: Curves | Dataset,
        y: ArrayLike | None = None,
        level: float = 0.95,
        **fields: object,
    ) -> Evaluation:
        """The test set is a stored Dataset or its id, or is given as to `upload`."""
        if isinstance(test, Dataset) or (isinstance(test, str) and re.fullmatch("dataset_[0-9a-f]+", test)):
            body = bodies.as_json({"dataset_id": _id(test, "dataset"), **fields})
        else:
            body = bodies.with_curves(test, {"y": y, **fields})
        path = f"{_path('models', model)}/evaluate"
        return Evaluation(**self._send("POST", path, params={"level": level}, **body).json())

    def roll_back(self, alias: str) -> Alias:
        """To the model that it stood for before."""
        return Alias(**self._send("POST", f"{_path('aliases', alias)}/rollback").json())

    def set_alias(self, name: str, model: Model | str) -> Alias:
        body = bodies.as_json({"model_id": _id(model, "model")})
        return Alias(**self._send("PUT", _path("aliases", name), **body).json())

    def save_report(self, model: Model | str, path: File) -> None:
        Path(path).write_bytes(self._send("GET", f"{_path('models', model)}/report").content)

    def save_model(self, model: Model | str, path: File) -> None:
        """As the file that `load_model` reads."""
        Path(path).write_bytes(self._send("GET", f"{_path('models', model)}/export").content)


def _path(kind: str, item: Job | Model | str) -> str:
    return f"/{kind}/{quote(_id(item, kind.removesuffix('s')), safe='')}"


def _id(item: object, kind: str) -> str:
    if isinstance(found := getattr(item, "id", item), str):
        return found
    advice = " Send the curves with upload first." * (kind == "dataset")
    raise InputError(f"Expected a {kind} or its id, and got a {type(item).__name__}.{advice}")
