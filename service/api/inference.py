"""A model as the Open Inference Protocol sees it: which tensors go in, and which come out."""

from collections.abc import Mapping

import numpy as np

from api_schemas.inference import InferenceReply, InferenceRequest, ModelMetadata, Tensor
from flirti_engine.curves.sampled import Curves, common_grid
from flirti_engine.errors import InputError, about_predictor, quote
from flirti_engine.model.model import Model
from flirti_engine.problem.terms import Term
from service.api.metrics import Metrics
from service.api.tensors import Array, write_output
from service.limits import Limits
from service.messages.models import StoredModel
from service.messages.predictions import NewCurves, predict


def _name(kind: str, term: Term) -> str:
    return kind if term.name is None else f"{kind}.{term.name}"


def _required_inputs(model: Model) -> list[Tensor]:
    inputs = []
    for term in model.terms:
        t = term.sampling.t
        inputs.append(
            Tensor(name=_name("curves", term), datatype="FP64", shape=[-1, -1 if t is None else len(t)])
        )
        if t is None:
            inputs.append(Tensor(name=_name("t", term), datatype="FP64", shape=[-1]))
    for each in model.covariates:
        inputs.append(
            Tensor(name=f"covariates.{each.name}", datatype="BYTES" if each.levels else "FP64", shape=[-1])
        )
    return inputs


def metadata(name: str, model: Model) -> ModelMetadata:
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
) -> tuple[InferenceReply, bytes | None]:
    """With the bytes that follow the reply's JSON, if any output is binary."""
    model, parameters = stored.model, request.parameters
    inputs = _checked_inputs(model, arrays)
    curves = {str(term.name): _curves(term, inputs, limits) for term in model.terms}
    new = NewCurves(
        curves=curves if model.terms[0].name is not None else curves["None"],
        level=parameters.level,
        offset=_column(inputs["offset"]) if "offset" in inputs else None,
        covariates={each.name: _column(inputs[f"covariates.{each.name}"]) for each in model.covariates},
        averaged=parameters.averaged,
    )
    found = predict(model, new)
    metrics.count_curves(name, found.outlying.tolist())
    labels = (
        None
        if found.labels is None
        else np.array(found.labels, bool if isinstance(found.labels[0], bool) else object)
    )
    every = {
        "predictions": found.values,
        "outlying": found.outlying,
        "labels": labels,
        "probabilities": found.probabilities,
        "lower": found.lower,
        "upper": found.upper,
    }
    results = {name: values for name, values in every.items() if values is not None}
    wanted = {each.name: each.parameters.binary_data for each in request.outputs or ()} or dict.fromkeys(
        results
    )
    for unknown in wanted.keys() - results.keys():
        raise InputError(f"There is no output {quote(unknown)}. This request has {', '.join(results)}")
    binary = {name: parameters.binary_data_output if own is None else own for name, own in wanted.items()}
    outputs, pieces = zip(*(write_output(name, results[name], binary[name]) for name in wanted), strict=True)
    about = {"model_id": stored.summary.id} | (
        {"warnings": " ".join(found.warnings)} if found.warnings else {}
    )
    reply = InferenceReply(model_name=name, id=request.id, parameters=about, outputs=list(outputs))
    return reply, b"".join(pieces) if any(binary.values()) else None


def _checked_inputs(model: Model, arrays: Mapping[str, Array]) -> Mapping[str, Array]:
    required = [each.name for each in _required_inputs(model)]
    if len(required) == len(arrays) == 1:  # many clients call their only input input-0
        return dict(zip(required, arrays.values(), strict=True))
    for missing in (name for name in required if name not in arrays):
        raise InputError(
            f"The input {quote(missing)} is missing. The model's metadata list those that it needs"
        )
    for unknown in arrays.keys() - {*required, "offset", *(_name("t", term) for term in model.terms)}:
        raise InputError(f"The model has no input {quote(unknown)}")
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
