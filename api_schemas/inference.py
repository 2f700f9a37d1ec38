"""The messages of the Open Inference Protocol (KServe V2), with its extension for binary tensors."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field

from api_schemas.common import Level, Listed, Reply, Request, Text

Datatype = Literal["FP64", "FP32", "FP16", "INT64", "INT32", "BOOL", "BYTES"]
InputDatatype = Literal[Datatype, "INT16", "INT8", "UINT64", "UINT32", "UINT16", "UINT8"]
Size = Annotated[int, Field(ge=0, lt=2**40)]


class Parameters(Request):
    """Unknown parameters are ignored, since gateways and other servers' clients add their own."""

    model_config = ConfigDict(extra="ignore")


class TensorParameters(Parameters):
    binary_data_size: Size | None = None
    """The size of an input whose bytes follow the JSON."""
    binary_data: bool | None = None
    """Asks for an output as bytes."""
    content_type: Text | None = None
    """Ignored."""


class Input(Request):
    name: str
    shape: Annotated[list[Size], Field(max_length=2)]
    datatype: InputDatatype
    parameters: TensorParameters = TensorParameters()
    data: list[Any] | None = None
    """Row by row, flat or nested. `null` is a missing point."""


class WantedOutput(Request):
    name: Text
    parameters: TensorParameters = TensorParameters()


class InferenceParameters(Parameters):
    level: Level | None = None
    """Adds the outputs `lower` and `upper`."""
    averaged: bool = False
    """Predict by the reference, a posterior mean of beta, in place of the sparse fit. It has no zeros."""
    binary_data_output: bool = False
    content_type: Text | None = None
    """Ignored, as are `priority` and `timeout`."""
    priority: int | None = None
    timeout: int | None = None


class InferenceRequest(Request):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {"inputs": [{"name": "curves", "shape": [1, 4], "datatype": "FP64", "data": [2, 3, 4, 5]}]}
            ]
        }
    )

    id: Text | None = None
    model_name: Text | None = None
    """Ignored, as is `model_version`: the path names the model."""
    model_version: Text | None = None
    parameters: InferenceParameters = InferenceParameters()
    inputs: Listed[Input]
    outputs: Listed[WantedOutput] | None = None


class Tensor(Reply):
    name: str
    datatype: Datatype
    shape: list[int]
    """-1 stands for any size."""


class Output(Tensor):
    parameters: dict[str, int] | None = None
    data: list[Any] | None = None


class InferenceReply(Reply):
    model_name: str
    id: str | None = None
    parameters: dict[str, str]
    """The `model_id` that has answered, and any `warnings`."""
    outputs: list[Output]


class ServerMetadata(Reply):
    name: str
    version: str
    extensions: list[str]


class ModelMetadata(Reply):
    name: str
    platform: str
    inputs: list[Tensor]
    """The inputs that are required."""
    outputs: list[Tensor]
