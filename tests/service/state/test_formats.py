"""What an earlier release stored must open whole. The fixtures are simulated, and are never rewritten."""

import json
import shutil
from pathlib import Path

import pytest

from tests.service.api import flirti, serving

FORMATS = sorted((Path(__file__).parents[2] / "fixtures").glob("format-*"))


def assert_holds(found, recorded):
    """A later version may add fields, and may round differently."""
    if isinstance(recorded, dict):
        for name, value in recorded.items():
            assert_holds(found[name], value)
    elif isinstance(recorded, list):
        for pair in zip(found, recorded, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(recorded, rel=1e-9) if isinstance(recorded, float) else recorded)


def recorded_calls(folder):
    return [json.loads(line) for line in (folder / "replies.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_stored_data_folder_gives_its_recorded_replies(folder, state, tmp_path):
    if "FLIRTI_DATA_DIR" in state:
        shutil.copytree(folder / "data", state["FLIRTI_DATA_DIR"], dirs_exist_ok=True)
    else:
        assert flirti("restore", folder / "data", **state).returncode == 0
    with serving(tmp_path, workers=0, **state) as api:
        for call in recorded_calls(folder):
            assert_holds(api.call(call["method"], call["path"], json=call["body"]), call["reply"])
        waiting = api.get("/v1/jobs")["items"][0]
    with serving(tmp_path, workers=1, **state) as api:
        api.model_of(f"/v1/jobs/{waiting['id']}")


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_exported_model_gives_its_recorded_predictions(folder, api):
    model_id = api.call("POST", "/v1/models", 201, content=(folder / "model.json").read_bytes())["id"]
    call = recorded_calls(folder)[-1]
    assert_holds(
        api.post(f"/v1/models/{model_id}/predict", **call["body"]), call["reply"] | {"model_id": model_id}
    )
