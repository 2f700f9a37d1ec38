"""A model as the Open Inference Protocol sees it: which tensors go in, and which come out."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from api_schemas.inference import InferenceReply, InferenceRequest, ModelMetadata, Tensor
from flirti_engine.curves.sampled import Curves, common_grid
from flirti_engine.errors import InputError, about_predictor, quote
from flirti_engine.model.model import Model
from flirti_engine.model.results import Predictions
from flirti_engine.problem.terms import Term
from service.api.metrics import Metrics
from service.api.tensors import Array, write_output
from service.limits import Limits
from service.messages.batches import NewCurves, Samples
from service.messages.models import StoredModel
from service.messages.predictions import predict


class Answer(NamedTuple):
    """A reply, and the bytes that follow its JSON if any output is binary."""

    reply: InferenceReply
    binary: bytes | None


def _name(kind: str, term: Term) -> str:
    return kind if term.name is None else f"{kind}.{term.name}"


def _required_inputs(model: Model) -> list[Tensor]:
    inputs = []
    for term in model.terms:
        t = term.sampling.t
        points = -1 if t is None else len(t)
        inputs.append(Tensor(name=_name("curves", term), datatype="FP64", shape=[-1, points]))
        if t is None:
            inputs.append(Tensor(name=_name("t", term), datatype="FP64", shape=[-1]))
    for each in model.covariates:
        inputs.append(
            Tensor(name=f"covariates.{each.name}", datatype="BYTES" if each.levels else "FP64", shape=[-1])
        )
    return inputs


def metadata(name: str, model: Model) -> ModelMetadata:
    """Describe the tensors that the model takes and gives."""
    outputs = [
        Tensor(name="predictions", datatype="FP64", shape=[-1]),
        Tensor(name="outlying", datatype="BOOL", shape=[-1]),
    ]
    if model.classes:
        outputs.append(
            Tensor(
                name="labels", datatype="BYTES" if isinstance(model.classes[0], str) else "BOOL", shape=[-1]
            )
        )
    if model.class_fits:
        outputs.append(Tensor(name="probabilities", datatype="FP64", shape=[-1, len(model.class_fits)]))
    return ModelMetadata(name=name, platform="flirti", inputs=_required_inputs(model), outputs=outputs)


def infer(
    name: str,
    stored: StoredModel,
    request: InferenceRequest,
    arrays: Mapping[str, Array],
    limits: Limits,
    metrics: Metrics,
) -> Answer:
    """Predict from a request's input tensors. `name` is the id or alias that the client has used."""
    new = _new_curves(stored.model, request, arrays, limits)
    found = predict(stored.model, new)
    metrics.count_curves(name, found.outlying.tolist())
    results = _output_arrays(found)
    wanted = _wanted_outputs(request, results)
    written = [write_output(output, results[output], is_binary) for output, is_binary in wanted.items()]
    about = {"model_id": stored.summary.id}
    if found.warnings:
        about["warnings"] = " ".join(found.warnings)
    outputs = [each.output for each in written]
    reply = InferenceReply(model_name=name, id=request.id, parameters=about, outputs=outputs)
    binary = b"".join(each.raw for each in written) if any(wanted.values()) else None
    return Answer(reply, binary)


def _new_curves(
    model: Model, request: InferenceRequest, arrays: Mapping[str, Array], limits: Limits
) -> NewCurves:
    inputs = _checked_inputs(model, arrays)
    curves = {str(term.name): _curves(term, inputs, limits) for term in model.terms}
    samples = Samples(
        curves=curves if model.terms[0].name is not None else curves["None"],
        offset=_column(inputs["offset"]) if "offset" in inputs else None,
        covariates={each.name: _column(inputs[f"covariates.{each.name}"]) for each in model.covariates},
    )
    return NewCurves(usable=samples, level=request.parameters.level, averaged=request.parameters.averaged)


def _output_arrays(found: Predictions) -> dict[str, Array]:
    """Return, by name, the outputs that these predictions have."""
    labels = None
    if found.labels is not None:
        labels = np.array(found.labels, bool if isinstance(found.labels[0], bool) else object)
    every = {
        "predictions": found.values,
        "outlying": found.outlying,
        "labels": labels,
        "probabilities": found.probabilities,
        "lower": found.lower,
        "upper": found.upper,
    }
    return {name: values for name, values in every.items() if values is not None}


def _wanted_outputs(request: InferenceRequest, results: Mapping[str, Array]) -> dict[str, bool]:
    """Return, for each output that the request asks for, whether it is to be binary."""
    by_default = request.parameters.binary_data_output
    if not request.outputs:
        return dict.fromkeys(results, by_default)
    wanted = {}
    for output in request.outputs:
        if output.name not in results:
            raise InputError(
                f"There is no output {quote(output.name)}. This request has {', '.join(results)}"
            )
        is_binary = output.parameters.binary_data
        wanted[output.name] = by_default if is_binary is None else is_binary
    return wanted


def _checked_inputs(model: Model, arrays: Mapping[str, Array]) -> Mapping[str, Array]:
    required = [each.name for each in _required_inputs(model)]
    if len(required) == len(arrays) == 1:  # many clients call their only input input-0
        return dict(zip(required, arrays.values(), strict=True))
    for name in required:
        if name not in arrays:
            raise InputError(
                f"The input {quote(name)} is missing. The model's metadata list those that it needs"
            )
    known = {*required, "offset", *(_name("t", term) for term in model.terms)}
    for name in arrays:
        if name not in known:
            raise InputError(f"The model has no input {quote(name)}")
    return arrays


def _column(values: Array) -> Array:
    return values[:, 0] if values.shape[1:] == (1,) else np.atleast_1d(values)


def _curves(term: Term, inputs: Mapping[str, Array], limits: Limits) -> Curves:
    x = np.atleast_2d(inputs[_name("curves", term)])
    t = np.ravel(inputs.get(_name("t", term), np.asarray(term.sampling.t)))
    with about_predictor(term.name):
        if x.dtype.kind not in "fiu" or t.dtype.kind not in "fiu":
            raise InputError("curves and t must hold numbers")
        limits.check_table(*x.shape)
        return common_grid(t, x)
