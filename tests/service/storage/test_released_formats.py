"""What an earlier release stored must open whole. The fixtures are simulated, and are never rewritten."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from flirti_engine import fit, sentences
from service.report.page import report
from service.storage import model_file
from service.storage.database import Database
from service.storage.datasets import DatasetStore
from service.storage.models import ModelStore
from service.storage.workspace import Workspace
from tests.service import on_each_database
from tests.service.harness import flirti, serving

pytestmark = pytest.mark.slow
api = on_each_database.api

FORMATS = sorted((Path(__file__).parents[2] / "fixtures").glob("format-*"))


def assert_holds(found, expected):
    """A later version may add fields, and may round differently."""
    if isinstance(expected, dict):
        for name, value in expected.items():
            assert_holds(found[name], value)
    elif isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_holds(*pair)
    else:
        assert found == (pytest.approx(expected, rel=1e-9) if isinstance(expected, float) else expected)


def recorded(folder, name="replies"):
    return [json.loads(line) for line in (folder / f"{name}.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_stored_data_folder_gives_its_recorded_replies(folder, state, tmp_path):
    if "FLIRTI_DATA_DIR" in state:
        shutil.copytree(folder / "data", state["FLIRTI_DATA_DIR"], dirs_exist_ok=True)
    else:
        assert flirti("restore", folder / "data", **state).returncode == 0
    with serving(tmp_path, workers=0, **state) as api:
        for call in recorded(folder):
            assert_holds(api.call(call["method"], call["path"], json=call["body"]), call["reply"])
        waiting = api.get("/v1/jobs")["items"][0]
        fitted = next(job for job in api.get("/v1/jobs")["items"] if job["model_id"])
        filtered = api.get("/v1/models", dataset_id=fitted["dataset_id"])["items"]
        assert (fitted["model_id"], None) in [(each["id"], each["created_by"]) for each in filtered]
    assert waiting["status"] == "queued"
    if "FLIRTI_DATA_DIR" in state or folder == FORMATS[0]:  # both databases hold a job's options alike
        with serving(tmp_path, workers=1, **state) as api:
            api.model_of(f"/v1/jobs/{waiting['id']}")


def recorded_exports(folder):
    """Each exported model, with a prediction that it gave."""
    if (folder / "model.json").exists():
        return [{"file": json.loads((folder / "model.json").read_text()), "call": recorded(folder)[-1]}]
    return recorded(folder, "exports")


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_exported_models_give_their_recorded_predictions_and_export_whole(folder, api):
    for export in recorded_exports(folder):
        model_id, call = api.post("/v1/models", 201, **export["file"])["id"], export["call"]
        found = api.post(f"/v1/models/{model_id}/predict", **call["body"])
        assert_holds(found, call["reply"] | {"model_id": model_id})
        assert_holds(api.get(f"/v1/models/{model_id}/export")["model"], export["file"]["model"])


ADDED_IN_FORMAT_3 = [
    ("terms", 0, "basis", "unmeasured"),
    ("details", 0, "observed"),
    ("details", 0, "probabilities"),
    ("options", "serial"),
    ("baseline", "is_clearly_worse"),
    ("held_out", "rows"),
    ("portrait", "spans"),
    ("portrait", "fingerprints"),
    ("portrait", "fingerprints", "ids"),
    ("portrait", "offset_name"),
    ("grouping",),
    ("design_effect",),
    ("terms", 0, "windows"),
    ("options", "windows"),
    ("options", "max_window_width"),
    ("window_errors",),
    ("adjustment",),
]


def is_set(record, path):
    for key in path:
        record = record and record[key]
    return bool(record)


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_what_format_3_added_is_empty_in_older_models_and_recorded_in_later_ones(folder):
    files = [each["file"] for each in recorded_exports(folder)]
    read = (model_file.read(json.dumps(each).encode()) for each in files)
    models = [json.loads(model_file.write(*each))["model"] for each in read]
    found = [path for path in ADDED_IN_FORMAT_3 if any(is_set(model, path) for model in models)]
    assert found == (ADDED_IN_FORMAT_3 if files[0]["format"] >= 3 else [])
    transforms = {model["transform"] for model in models}
    assert transforms == ({"none", "sqrt", "log"} if files[0]["format"] >= 3 else {"none"})


def test_what_format_2_stored_gains_an_r2_and_claims_nothing_that_it_did_not_record(tmp_path):
    shutil.copytree(FORMATS[0].with_name("format-2") / "data", tmp_path, dirs_exist_ok=True)
    with closing(Database(tmp_path)) as database:
        database.migrate()
        models = ModelStore(Workspace(database))
        for summary in models.page(100, None).items:
            old, data = (
                models.load(summary.id).model,
                DatasetStore(Workspace(database)).load(summary.dataset_id).data,
            )
            assert summary.metrics.cv_r2 == 1 - old.metrics.held_out_error / old.metrics.null_cv_error
            assert (old.effect().observed(), data.independent_rows, data.offset_name) == (None, False, None)
            assert "did not record" in sentences.dependence(old)
        assert "did not record" in report(old, None)
        assert "an unrecorded version" in report(old, None)


def test_format_1_has_no_findings_and_its_fixed_tunings_give_the_same_fits_today(tmp_path):
    shutil.copytree(FORMATS[0].with_name("format-1-designs") / "data", tmp_path, dirs_exist_ok=True)
    with closing(Database(tmp_path)) as database:
        database.migrate()
        models, compared = ModelStore(Workspace(database)), 0
        for summary in models.page(100, None).items:
            old = models.load(summary.id).model
            assert (old.effect().findings(), old.effect().resolution()) == (None, None)
            if len(old.candidates) == 1:
                new = fit(DatasetStore(Workspace(database)).load(summary.dataset_id).data, old.options)
                assert new.coefficients.eta == pytest.approx(old.coefficients.eta, rel=1e-9)
                assert new.metrics.cv_error == pytest.approx(old.metrics.cv_error, rel=1e-9)
                compared += 1
    assert compared >= 6
