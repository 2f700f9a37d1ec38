"""KServe's client, and one generated from the OpenAPI document. `make clients` installs them apart."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.service.harness import body_of

pytestmark = pytest.mark.slow
BIN = Path(__file__).parents[3] / ".venv/clients/bin"

KSERVE = """
import asyncio, json, sys
import numpy as np
from kserve import InferenceRESTClient, InferInput, InferRequest, RESTConfig

async def main(url, name, curves):
    client, found = InferenceRESTClient(RESTConfig(protocol="v2")), {}
    for label, x, binary in ("json", curves, False), ("binary", curves, True), ("short", [[1., 2.]], False):
        tensor = InferInput("curves", list(np.shape(x)), "FP64")
        tensor.set_data_from_numpy(np.array(x), binary_data=binary)
        try:
            reply = await client.infer(url, InferRequest(name, [tensor]), model_name=name)
            found[label] = reply.get_output_by_name("predictions").as_numpy().tolist()
        except Exception as error:
            found[label] = str(error)
    print(json.dumps(found | {"ready": await client.is_model_ready(url, name)}))

asyncio.run(main(*json.load(sys.stdin)))
"""
GENERATED = """
import json, sys
from generated import Client
from generated.api.datasets import add_dataset
from generated.api.jobs import start_job, get_job
from generated.api.models import get_beta, predict
from generated.models import DatasetRequest, JobRequest, PredictionRequest

url, data = json.load(sys.stdin)
client = Client(url)
dataset = add_dataset.sync(client=client, body=DatasetRequest.from_dict(data))
job = start_job.sync(client=client, body=JobRequest(dataset.id, derivatives=[1], bootstrap=20))
model_id = get_job.sync(job.id, client=client, wait=50).model_id
reply = predict.sync(model_id, client=client, body=PredictionRequest(curves=data["curves"], explain=True))
print(json.dumps([get_beta.sync(model_id, client=client).to_dict(), reply.to_dict()]))
"""

needs_clients = pytest.mark.skipif(
    not (BIN.parent / "installed").exists(), reason="Run `make clients` to install other projects' clients"
)


def run(name, *arguments, folder=None, given=None):
    variables = os.environ | {"no_proxy": "127.0.0.1", "PATH": f"{BIN}:{os.environ['PATH']}"}
    done = subprocess.run(
        [BIN / name, *arguments],
        input=json.dumps(given),
        cwd=folder,
        env=variables,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@needs_clients
def test_kserve_predicts_and_shows_the_cause_of_an_error(api, model, box):
    native = api.post(f"{model}/predict", curves=box.x[:3].tolist())
    found = json.loads(
        run("python", "-c", KSERVE, given=[api.server.url, native["model_id"], box.x[:3].tolist()])
    )
    assert found["json"] == found["binary"] == native["predictions"]
    assert "has 2 values" in found["short"]
    assert found["ready"]


@needs_clients
def test_a_generated_client_runs_the_whole_flow(api, box, tmp_path):
    options = [f"--url={api.server.url}/openapi.json", "--meta=none", "--output-path=generated"]
    run("openapi-python-client", "generate", *options, folder=tmp_path)
    beta, reply = json.loads(
        run("python", "-c", GENERATED, folder=tmp_path, given=[api.server.url, body_of(box)])
    )
    assert [each["sign"] for each in beta["findings"]] == [1]
    assert reply["predictions"] == pytest.approx(box.mean, abs=1.5)
    assert reply["explanation"]


def test_the_query_may_carry_options_beside_json_but_not_contradict_it(api, model, box):
    body = {"curves": box.x[:2].tolist()}
    assert api.call("POST", f"{model}/predict?level=0.8", json=body) == api.post(
        f"{model}/predict", **body, level=0.8
    )
    assert "different values of level" in api.call(
        "POST", f"{model}/predict?level=0.8", 422, json=body | {"level": 0.9}
    )
