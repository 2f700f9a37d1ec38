"""The client's methods."""

import math
import re
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Self
from urllib.parse import quote

from numpy.typing import ArrayLike

from api_schemas import Alias, Beta, Dataset, Evaluation, Job, Model, Predictions, TotalEffect
from api_schemas.predictions import PartialPredictions
from flirti_engine.errors import InputError
from service.client import bodies, parts
from service.client.transport import Transport
from service.errors import ServiceError

File = str | PathLike[str]
# A path; a DataFrame; a table or list of curves; or predictors by name, each as {"t": ..., "curves": ...}.
Curves = File | ArrayLike | Sequence[Mapping[str, object]] | Mapping[str, Mapping[str, object]]

# The service holds each request for a job's state this long, unless the job ends first.
POLL_SECONDS = 20
POLL_SECONDS_WITH_PROGRESS = 0.2


class Client:
    """A connection to a running FLiRTI service.

    Replies are the pydantic models of `api_schemas`. A refusal or a failed job raises `ServiceError`. Use the
    client in a `with` statement, or call `close`.

    Parameters
    ----------
    url : str, default="http://127.0.0.1:8000"
        The service's address.
    key : str, optional
        An API key, if the service asks for one.
    timeout : float, default=300
        The seconds to wait for the reply to one request.
    retries : int, default=5
        How often a request is sent again after a lost connection, or a reply of 429, 502, 503 or 504. Nothing
        is created twice by that.

    Examples
    --------
    With `flirti serve` running:

    >>> import numpy as np
    >>> from service import Client
    >>> X = np.random.default_rng(0).normal(size=(40, 12))
    >>> with Client("http://127.0.0.1:8000") as client:
    ...     dataset = client.upload(X, X[:, 3:6].sum(axis=1), t=range(12))
    ...     model = client.fit(dataset, derivatives=[1], bootstrap=0)
    ...     reply = client.predict(model, [np.ones(12)])
    >>> round(reply.predictions[0])
    3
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
        """Close the connections to the service."""
        self._transport.close()

    def upload(self, curves: Curves, y: ArrayLike | None = None, **fields: object) -> Dataset:
        """Check and store a dataset.

        Parameters
        ----------
        curves : array-like, DataFrame, path or mapping
            An array or a list holds curves at the points `t`, with NaN for a missing point. A DataFrame whose
            titles are numbers holds curves at those points. Any other DataFrame, or a path, is read as a
            file. A mapping holds several predictors by name, each as `{"t": ..., "curves": ...}`.
        y : array-like, optional
            The response of each curve. For a file, name its column with `response` instead.
        **fields
            For arrays, the fields of `api_schemas.DatasetRequest`, such as `t`, `groups` and `covariates`.
            For a file, the options of its upload, such as `response="fat"`, `id` and `layout`.
            For either, `group="none"` says that the rows are independent, so that no fit groups them.

        Returns
        -------
        api_schemas.Dataset
            The stored dataset's `id`, size, domain and `warnings`.
        """
        body = bodies.with_curves(curves, {"y": y, **fields})
        return Dataset(**self._send("POST", "/datasets", **body).json())

    def fit(self, dataset: Dataset | str, **options: object) -> Model:
        """Start a job and wait for its model.

        Parameters
        ----------
        dataset : api_schemas.Dataset or str
            What `upload` returned, or its id.
        **options
            The fields of `api_schemas.JobRequest`. They are the options of `flirti_engine.FitOptions`, with
            dictionaries for nested options, `validation_dataset_id`, and a `name` for the job and its model.

        Returns
        -------
        api_schemas.Model
            The model's `id`, tuning, metrics and `warnings`.
        """
        model = self.wait(self.start(dataset, **options))
        if "family" not in options:
            # Classes that were fitted as numbers by default are an easy slip, which should not go unseen.
            for warning in model.warnings:
                if "family" in warning:
                    warnings.warn(warning, stacklevel=2)
        return model

    def start(self, dataset: Dataset | str, **options: object) -> Job:
        """Queue a fit, and return at once.

        Parameters
        ----------
        dataset : api_schemas.Dataset or str
            What `upload` returned, or its id.
        **options
            The fields of `api_schemas.JobRequest`. They are the options of `flirti_engine.FitOptions`, with
            dictionaries for nested options, `validation_dataset_id`, and a `name` for the job and its model.

        Returns
        -------
        api_schemas.Job
            The job, to pass to `wait`, `job` or `cancel`.
        """
        body = bodies.as_json({"dataset_id": _id(dataset, "dataset"), **options})
        return Job(**self._send("POST", "/jobs", **body).json())

    def wait(
        self,
        job: Job | str,
        timeout: float | None = None,
        on_progress: Callable[[float, str], object] | None = None,
    ) -> Model:
        """Wait until a job has ended, and return its model.

        Parameters
        ----------
        job : api_schemas.Job or str
            The job or its id.
        timeout : float, optional
            The most seconds to wait. By default there is no limit.
        on_progress : callable, optional
            It is called about five times a second with the share done and the name of the stage.

        Returns
        -------
        api_schemas.Model
            The job's model.

        Raises
        ------
        ServiceError
            If the job failed or was cancelled.
        TimeoutError
            If `timeout` has passed. The job goes on.
        """
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        poll_seconds = POLL_SECONDS_WITH_PROGRESS if on_progress else POLL_SECONDS
        while True:
            seconds = max(min(poll_seconds, deadline - time.monotonic()), 0)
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
        """Return a job's present state.

        Parameters
        ----------
        job : api_schemas.Job or str
            The job or its id.

        Returns
        -------
        api_schemas.Job
            Its status and progress, its place in the queue and its estimated time left.
        """
        return Job(**self._send("GET", _path("jobs", job)).json())

    def cancel(self, job: Job | str) -> Job:
        """End a job that is queued or running.

        Parameters
        ----------
        job : api_schemas.Job or str
            The job or its id.

        Returns
        -------
        api_schemas.Job
            Its state after the cancellation.
        """
        return Job(**self._send("POST", f"{_path('jobs', job)}/cancel").json())

    def model(self, name: str) -> Model:
        """Return the description of a stored model.

        Parameters
        ----------
        name : str
            The model's id or an alias.

        Returns
        -------
        api_schemas.Model
            Its tuning, metrics, baseline, grouping, suspects, certificate and warnings.
        """
        return Model(**self._send("GET", _path("models", name)).json())

    def beta(
        self, model: Model | str, level: float = 0.95, predictor: str | None = None, label: object = None
    ) -> Beta:
        """Return a model's coefficient function, with all that is known of it.

        Parameters
        ----------
        model : api_schemas.Model or str
            The model, its id or an alias.
        level : float, default=0.95
            The level of the bands and the findings.
        predictor : str, optional
            The name of one of several predictors. By default it is the first.
        label : object, optional
            A class of a multinomial model. By default it is the first.

        Returns
        -------
        api_schemas.Beta
            The findings, and beta with its bands, regions, resolution and the share that was `observed`.
        """
        asked = {"level": level, "predictor": predictor, "class": label}
        query = {name: value for name, value in asked.items() if value is not None}
        return Beta(**self._send("GET", f"{_path('models', model)}/beta", params=query).json())

    def predict(self, model: Model | str, curves: Curves, **fields: object) -> Predictions:
        """Predict the responses of new curves.

        A batch that is over the service's limits is sent in parts. A file must then be text with a curve to a
        line.

        Parameters
        ----------
        model : api_schemas.Model or str
            The model, its id or an alias.
        curves : array-like, DataFrame, path or mapping
            The curves, in any form that `upload` takes. `t` defaults to the training points.
        **fields
            The fields of `api_schemas.PredictionRequest`, such as `t`, `covariates` and `offset`, or a file's
            options. `level` asks for intervals, and `explain=True` for each region's contribution.
            `averaged=True` predicts by the reference, a Bayesian posterior mean of beta that has no zeros.
            With `skip_unusable=True`, a curve that cannot be used gets None and an entry in `errors`.

        Returns
        -------
        api_schemas.Predictions
            The `predictions`, with whether each curve is `outlying`, and `warnings`.
        """

        def send(body: parts.Body, model_id: str | None) -> Predictions:
            path = f"{_path('models', model_id or model)}/predict"
            content = self._send("POST", path, **body).json()
            return PartialPredictions(**content) if content.get("errors") else Predictions(**content)

        whole = bodies.with_curves(curves, fields)
        try:
            return send(whole, None)
        except ServiceError as error:
            if error.status != parts.TOO_LARGE:
                raise
            refusal = error
        return parts.predict_in_parts(whole, send, refusal)

    def evaluate(
        self,
        model: Model | str,
        test: Curves | Dataset,
        y: ArrayLike | None = None,
        level: float = 0.95,
        **fields: object,
    ) -> Evaluation:
        """Measure how well a model predicts a test set.

        Parameters
        ----------
        model : api_schemas.Model or str
            The model, its id or an alias.
        test : api_schemas.Dataset, str, array-like, DataFrame, path or mapping
            A stored dataset or its id, or curves in any form that `upload` takes.
        y : array-like, optional
            The true responses, unless the dataset or the file holds them.
        level : float, default=0.95
            The level of the prediction intervals whose coverage is counted.
        **fields
            The same fields as for `upload`.

        Returns
        -------
        api_schemas.Evaluation
            Figures such as `rmse`, `bias` and `coverage`, or `accuracy` for classes, and the `worst` samples.
        """
        body = _known_samples(test, y, fields)
        path = f"{_path('models', model)}/evaluate"
        return Evaluation(**self._send("POST", path, params={"level": level}, **body).json())

    def adjust(
        self, model: Model | str, samples: Curves | Dataset, y: ArrayLike | None = None, **fields: object
    ) -> Model:
        """Make a new model for another instrument or a later batch. The given model stays as it is.

        Parameters
        ----------
        model : api_schemas.Model or str
            The model, its id or an alias.
        samples : api_schemas.Dataset, str, array-like, DataFrame, path or mapping
            At least three samples from the new instrument, and best about ten, in any form that `evaluate`
            takes.
        y : array-like, optional
            Their true responses, unless the dataset or the file holds them.
        **fields
            The same fields as for `upload`. `name` names the new model.

        Returns
        -------
        api_schemas.Model
            The new model. Its `adjustment` says what was corrected, and its `metrics` are the samples'.
        """
        body = _known_samples(samples, y, fields)
        return Model(**self._send("POST", f"{_path('models', model)}/adjust", **body).json())

    def effect(
        self,
        model: Model | str,
        start: float,
        end: float,
        level: float = 0.95,
        predictor: str | None = None,
        label: object = None,
    ) -> TotalEffect:
        """Return the total effect of a stretch of the curve, which is the integral of beta over it.

        Parameters
        ----------
        model : api_schemas.Model or str
            The model, its id or an alias.
        start : float
            Where the stretch starts. Choose it before you see the fit.
        end : float
            Where it ends.
        level : float, default=0.95
            The level of the interval.
        predictor : str, optional
            The name of one of several predictors. By default it is the first.
        label : object, optional
            A class of a multinomial model. By default it is the first.

        Returns
        -------
        api_schemas.TotalEffect
            The `effect` with `lower` and `upper`, its `ratio` for log odds and logarithms, and `warnings`.
        """
        asked = {"start": start, "end": end, "level": level, "predictor": predictor, "class": label}
        query = {name: value for name, value in asked.items() if value is not None}
        return TotalEffect(**self._send("GET", f"{_path('models', model)}/effect", params=query).json())

    def roll_back(self, alias: str) -> Alias:
        """Point an alias back at the model that it stood for before.

        Parameters
        ----------
        alias : str
            The alias's name.

        Returns
        -------
        api_schemas.Alias
            The alias, with the model that it now stands for.
        """
        return Alias(**self._send("POST", f"{_path('aliases', alias)}/rollback").json())

    def set_alias(self, name: str, model: Model | str) -> Alias:
        """Give a model a name that works wherever its id does.

        Parameters
        ----------
        name : str
            Up to 64 letters, digits, dots, underscores or hyphens. An alias that exists is moved.
        model : api_schemas.Model or str
            The model, its id or an alias.

        Returns
        -------
        api_schemas.Alias
            The alias, with the model that it now stands for.
        """
        body = bodies.as_json({"model_id": _id(model, "model")})
        return Alias(**self._send("PUT", _path("aliases", name), **body).json())

    def save_report(self, model: Model | str, path: File) -> None:
        """Write a model's report as one HTML file.

        Parameters
        ----------
        model : api_schemas.Model or str
            The model, its id or an alias.
        path : str or path-like
            The file to write. It is replaced if it exists.
        """
        Path(path).write_bytes(self._send("GET", f"{_path('models', model)}/report").content)

    def save_model(self, model: Model | str, path: File) -> None:
        """Write a model as the JSON file that `load_model` reads.

        Parameters
        ----------
        model : api_schemas.Model or str
            The model, its id or an alias.
        path : str or path-like
            The file to write. It is replaced if it exists.
        """
        Path(path).write_bytes(self._send("GET", f"{_path('models', model)}/export").content)


def _known_samples(samples: Curves | Dataset, y: ArrayLike | None, fields: dict[str, object]) -> parts.Body:
    """Return the body of a request that names a stored dataset, or holds curves with their responses."""
    is_id = isinstance(samples, str) and re.fullmatch("dataset_[0-9a-f]+", samples)
    if is_id or isinstance(samples, Dataset):
        return bodies.as_json({"dataset_id": _id(samples, "dataset"), **fields})
    return bodies.with_curves(samples, {"y": y, **fields})


def _path(kind: str, item: Job | Model | str) -> str:
    return f"/{kind}/{quote(_id(item, kind.removesuffix('s')), safe='')}"


def _id(item: object, kind: str) -> str:
    identifier = getattr(item, "id", item)
    if isinstance(identifier, str):
        return identifier
    advice = " Send the curves with upload first." if kind == "dataset" else ""
    raise InputError(f"Expected a {kind} or its id, and got a {type(item).__name__}.{advice}")
