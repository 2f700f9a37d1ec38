import subprocess
import sys
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

from benchmarks.processes import free_port
from service import Client, ServiceError, load_model
from tests.service.harness import QUICK, body_of


@pytest.fixture
def client(api):
    with Client(api.server.url) as client:
        yield client


def test_importing_it_is_light():
    code = "import sys; from service import Client; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert loaded & {"httpx", "numba", "cvxpy", "fastapi", "scipy", "pandas", "sqlalchemy"} == {"httpx"}


def test_from_arrays_to_predictions(client, box, tmp_path):
    seen = []
    job = client.start(client.upload(box.x, box.y, t=box.t), **QUICK)
    model = client.wait(job, on_progress=lambda done, _stage: seen.append(done))
    assert seen[-1] == 1
    assert max(client.beta(model).beta) == pytest.approx(2, abs=0.4)
    found = client.predict(model, box.x, level=0.9)
    assert found.predictions == pytest.approx(box.mean, abs=1.5)
    client.save_model(model, tmp_path / "model.json")
    assert load_model(tmp_path / "model.json").tuning.lambda_ == model.tuning.lambda_


def test_every_form_of_the_same_data_gives_the_same_dataset(api, client, box, tmp_path):
    x = box.x.copy()
    x[3, 7] = np.nan
    curves = pd.DataFrame(x, index=[f"s{i}" for i in range(80)], columns=box.t)
    fat = pd.Series(box.y, curves.index, name="fat")
    curves.assign(fat=fat).to_csv(tmp_path / "table.csv", index_label="id")
    forms = [
        client.upload(x, box.y, t=box.t, ids=list(curves.index), response_name="fat"),
        client.upload(curves, fat),
        client.upload(curves.astype("Float64"), fat),
        client.upload(curves.add_prefix("nm"), fat),
        client.upload(curves.assign(fat=fat), response="fat"),
        client.upload(tmp_path / "table.csv", response="fat"),
    ]
    expected = body_of(box) | {"ids": list(curves.index), "response_name": "fat"}
    expected["curves"][3][7] = None
    for dataset in forms:
        stored = api.get(f"/v1/datasets/{dataset.id}/data")
        assert {name: stored[name] for name in expected} == expected
    with pytest.raises(ValueError, match="different indexes"):
        client.upload(curves, fat[::-1])


def test_errors_carry_the_servers_detail(idle_api, box):
    dataset_id = idle_api.add(body_of(box))
    with Client(idle_api.server.url) as client:
        with pytest.raises(ServiceError, match="boostrap is not a known field") as refusal:
            client.fit(dataset_id, boostrap=10)
        assert refusal.value.status == 422
        job = client.start(dataset_id)
        with pytest.raises(TimeoutError):
            client.wait(job, timeout=0.1)
        client.cancel(job)
        with pytest.raises(ServiceError, match="cancelled"):
            client.wait(job)
    with (
        Client(f"127.0.0.1:{free_port()}", retries=1) as lost,
        pytest.raises(ServiceError, match="No answer"),
    ):
        lost.model("any")


@contextmanager
def flaky_proxy(api, fates):
    """Passes each POST on. Its reply is then dropped, or replaced by a status, as `fates` says in turn."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            reply = api.http.post(self.path, content=body, headers=dict(self.headers))
            if (fate := fates.pop(0)) != "drop":
                self.send_response(reply.status_code if fate == "pass" else fate)
                self.end_headers()
                self.wfile.write(reply.content)

    with HTTPServer(("127.0.0.1", 0), Handler) as proxy:
        threading.Thread(target=proxy.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{proxy.server_port}"
        proxy.shutdown()


def test_retries_make_nothing_twice(api, box):
    fates = ["drop", 503, "pass", 400, "pass"]
    with flaky_proxy(api, fates) as url, Client(url) as client:
        dataset = client.upload(box.x, box.y, t=box.t, name="sent three times")
        with pytest.raises(ServiceError, match="400"):
            client.upload(box.x, box.y, t=box.t)
    assert fates == ["pass"]
    stored = api.get("/v1/datasets")["items"]
    assert [each["id"] for each in stored if each["name"] == "sent three times"] == [dataset.id]


def test_zeros_and_ones_fitted_as_gaussian_are_warned_of(client, box):
    with pytest.warns(UserWarning, match="use the binomial family"):
        model = client.fit(client.upload(box.x, 1.0 * (box.y > 5), t=box.t), **QUICK)
    assert "only 0 and 1" in model.warnings[-1]


def test_arrays_in_the_place_of_a_dataset_or_model_are_named(client, box):
    with pytest.raises(ValueError, match="Send the curves with upload first"):
        client.fit(box.x)
    with pytest.raises(ValueError, match="Expected a model or its id, and got a list"):
        client.predict(box.x.tolist(), box.x)
