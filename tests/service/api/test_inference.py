"""The Open Inference Protocol, mostly through Triton's own client."""

import json
import zlib

import numpy as np
import pytest
import tritonclient.http as triton
from tritonclient.utils import InferenceServerException, np_to_triton_dtype

from tests.service.harness import body_of


@pytest.fixture
def client(api):
    with triton.InferenceServerClient(api.http.base_url.netloc.decode()) as client:
        yield client


def tensor(name, values, **how):
    empty = triton.InferInput(name, list(values.shape), np_to_triton_dtype(values.dtype))
    return empty.set_data_from_numpy(values, **how)


def test_health_and_metadata(api, client, model):
    api.put("/v1/aliases/v2-alias", model_id=api.get(model)["id"])
    assert (client.is_server_live(), client.is_server_ready()) == (True, True)
    assert (client.is_model_ready("v2-alias"), client.is_model_ready("nothing")) == (True, False)
    assert client.get_server_metadata()["extensions"] == ["binary_tensor_data"]
    inputs = client.get_model_metadata("v2-alias")["inputs"]
    assert inputs == [{"name": "curves", "datatype": "FP64", "shape": [-1, 41]}]
    api.call("DELETE", "/v1/aliases/v2-alias", 204)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("how", [{}, {"binary_data": False}], ids=["default", "json"])
def test_predictions_are_the_native_routes(api, client, model, box, dtype, how):
    x = box.x.astype(dtype)
    native = api.post(f"{model}/predict", curves=x.tolist())
    outputs = [triton.InferRequestedOutput("predictions", **how)] if how else None
    reply = client.infer(native["model_id"], [tensor("curves", x, **how)], outputs=outputs, request_id="r1")
    assert reply.as_numpy("predictions").tolist() == native["predictions"]
    assert reply.get_response()["id"] == "r1"
    assert ("data" in reply.get_output("predictions")) == bool(how)


def test_intervals_gaps_other_points_and_gzip(api, client, model, box):
    t, x = box.t[::2].copy(), box.x[:3, ::2].copy()
    x[1, 5] = np.nan
    curves = np.where(np.isnan(x), None, x).tolist()
    native = api.post(f"{model}/predict", t=t.tolist(), curves=curves, level=0.9)
    reply = client.infer(
        native["model_id"],
        [tensor("curves", x), tensor("t", t)],
        parameters={"level": 0.9},
        request_compression_algorithm="gzip",
    )
    for name in ("predictions", "lower", "upper", "outlying"):
        assert reply.as_numpy(name).tolist() == native[name]


def test_covariates_and_labels(api, client, box):
    covariates = {"site": ["Århus", "Oslo"] * 40, "age": list(range(80))}
    y = np.where(box.y > np.median(box.y), "high", "low").tolist()
    model = api.fit(api.add(body_of(box) | {"y": y, "covariates": covariates}), family="binomial")
    native = api.post(f"{model}/predict", curves=box.x.tolist(), covariates=covariates)
    inputs = [
        tensor("curves", box.x),
        tensor("covariates.site", np.array([each.encode() for each in covariates["site"]], object)),
        tensor("covariates.age", np.arange(80)),
    ]
    reply = client.infer(native["model_id"], inputs)
    assert reply.as_numpy("predictions").tolist() == native["predictions"]
    assert [each.decode() for each in reply.as_numpy("labels")] == native["labels"]
    with pytest.raises(InferenceServerException, match=r"covariates\.age.* is missing"):
        client.infer(native["model_id"], inputs[:2])


@pytest.mark.parametrize(
    ("change", "raw", "cause"),
    [
        ({"data": [1.0] * 40}, b"", "must hold 41 values"),
        ({"data": ["1"] * 41}, b"", "must hold 41 values of FP64"),
        ({"data": [1.0] * 40, "shape": [1, 40]}, b"", "40 values"),
        ({"data": [], "shape": [0, 41]}, b"", "curves"),
        ({}, b"", "either data or"),
        ({"parameters": {"binary_data_size": 328}}, bytes(320), "fewer bytes"),
        ({"parameters": {"binary_data_size": 328}}, bytes(330), "more bytes"),
        ({"parameters": {"binary_data_size": 327}}, bytes(327), "must hold 41 values"),
        ({"parameters": {"binary_data_size": 328}}, np.full(41, np.inf).tobytes(), "finite"),
    ],
    ids=range(9),
)
def test_bad_tensors_are_refused_with_their_cause(api, model, change, raw, cause):
    text = json.dumps(
        {"inputs": [{"name": "curves", "shape": [1, 41], "datatype": "FP64"} | change]}
    ).encode()
    path, headers = f"{model.replace('v1', 'v2')}/infer", {"Inference-Header-Content-Length": str(len(text))}
    assert cause in api.call("POST", path, 422, content=text + raw, headers=headers)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.uint32, np.uint64, np.int8, np.int16])
@pytest.mark.parametrize("how", [{}, {"binary_data": False}], ids=["default", "json"])
def test_detector_counts_with_deflate_and_unknown_parameters(api, client, model, dtype, how):
    x = np.arange(82).reshape(2, 41).astype(dtype) + (np.iinfo(dtype).max // 2 - 20)
    native, curves = api.post(f"{model}/predict", curves=x.tolist()), tensor("curves", x, **how)
    curves._parameters["gateway"] = "on"
    reply = client.infer(
        native["model_id"],
        [curves],
        parameters={"trace": 1},
        priority=1,
        request_compression_algorithm="deflate",
    )
    assert reply.as_numpy("predictions").tolist() == native["predictions"]


@pytest.mark.parametrize(
    ("coding", "body", "status", "cause"),
    [
        ("deflate", zlib.compress(b"{}" * 99)[:-6], 422, "cut short"),
        ("br", b"{}", 400, "Use gzip or deflate"),
    ],
    ids=["cut", "brotli"],
)
def test_bodies_that_cannot_be_unpacked(api, model, coding, body, status, cause):
    path = f"{model.replace('v1', 'v2')}/infer"
    assert cause in api.call("POST", path, status, content=body, headers={"Content-Encoding": coding})


def test_errors_are_problems_for_those_who_ask(api):
    reply = api.http.get("/v2/models/nothing", headers={"Accept": "application/problem+json"})
    assert reply.headers["content-type"] == "application/problem+json"
