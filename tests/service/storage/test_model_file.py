import copy
import json

import numpy as np
import pytest

from flirti_engine import FitOptions, InputError, common_grid, fit, make_dataset
from service import load_model, save_model
from service.storage import model_file
from tests.service.harness import serving


@pytest.fixture(scope="module")
def export(api, model):
    return api.get(f"{model}/export")


def test_export_predicts_identically_elsewhere_and_in_python(api, model, box, tmp_path):
    (file := tmp_path / "model.json").write_bytes(api.http.get(f"{model}/export").content)
    body = {"curves": box.x.tolist(), "level": 0.9, "explain": True}
    served = api.post(f"{model}/predict", **body)
    own = load_model(file).predict(common_grid(box.t, box.x), 0.9)
    assert (own.values.tolist(), own.upper.tolist()) == (served["predictions"], served["upper"])

    save_model(load_model(file), again := tmp_path / "again.json")
    assert again.read_bytes() == file.read_bytes()
    with serving(tmp_path, workers=0) as other:
        imported = other.call("POST", "/v1/models", 201, files={"file": file.read_bytes()})
        assert other.post(f"/v1/models/{imported['id']}/predict", **body) == served | {
            "model_id": imported["id"]
        }
    origin = dict.fromkeys(("id", "created_at", "job_id", "dataset_id"))
    assert imported | origin == api.get(model) | origin
    assert imported["options"] == api.get(f"/v1/jobs/{api.get(model)['job_id']}")["options"]


def test_options_given_as_numpy_values_are_saved(box, tmp_path):
    options = FitOptions(
        derivatives=np.array([1]), lambdas=(np.float64(0.5),), folds=np.arange(80) % 2, bootstrap=np.int64(2)
    )
    save_model(fit(make_dataset(common_grid(box.t, box.x), box.y), options), file := tmp_path / "model.json")
    assert load_model(file).options == FitOptions(
        derivatives=[1], lambdas=[0.5], folds=[0, 1] * 40, bootstrap=2
    )


def changed(export, path, value):
    *parents, last = path
    place = result = copy.deepcopy(export)
    for key in parents:
        place = place[key]
    if value is ...:
        del place[last]
    else:
        place[last] = value
    return result


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["format"], 4, "later version"),
        (["kind"], ..., "no exported model"),
        (["name"], 5, "file, name: Input should be a valid string"),
        (["model", "line"], ..., "file, model.line: Field required"),
        (["model", "line", "eta", "$array", 0], ..., "model.line.eta must have the shape 41"),
        (["model", "line", "eta", "$array", 0], float("nan"), "model.line.eta must be finite"),
        (["model", "line", "eta", "$array", 0], "1", "table of numbers"),
        (["model", "terms", 0, "basis", "periodic"], ..., "model.terms[0].basis.periodic: Field required"),
        (["model", "terms", 0, "basis", "cells"], 10**9, "fewer cells"),
        (["model", "terms", 0, "basis", "end"], 50, "start below its end"),
        (["model", "terms", 0, "unit"], "\ud800", "unit"),
        (["model", "has_offset"], "yes", "model.has_offset has the wrong type"),
        (["model", "options", "family"], "poisson", "must be a count"),
        (["model", "terms", 0, "basis", "cuts"], [120.0], "ascending inner edges"),
        (["model", "details", 0, "spread", "$array"], [[1.0]], "spread must have the shape"),
        (["model", "terms", 0, "basis", "unmeasured"], [41], "unmeasured must number some of the cells"),
        (["model", "terms", 0, "basis", "unmeasured"], [2, 2], "unmeasured must number some of the cells"),
        (["model", "details", 0, "observed", "$array", 0], ..., "observed must have the shape 41"),
        (["model", "details", 0, "observed", "$array", 0], 1.5, "observed must be from 0 to 1"),
        (["model", "details", 0, "probabilities", "$array", 0], ..., "must have the shape 2 x 41 x n"),
        (["model", "details", 0, "probabilities", "$array", 0, 40, 1], 1, "pass the last cell"),
        (["model", "held_out", "rows", "$array", 0], 0.5, "rows must be different whole numbers"),
        (["model", "grouping"], {"count": 3, "largest": 2, "cause": "given"}, "suit the number of rows"),
        (["model", "design_effect"], 0.5, "design_effect must be at least 1"),
        (["model", "design_effect"], ..., "model.design_effect: Field required"),
        (["model", "portrait", "spans"], [], "spans must have an entry for each term"),
        (["model", "portrait", "spans", 0, "$array", 0, 1], 150, "with a start and an end"),
        (["model", "portrait", "fingerprints", "scores", "$array", 0], ..., "must have the shape 80 x 8"),
        (["model", "portrait", "fingerprints", "ids"], {"$array": [1]}, "ids must have the shape 80"),
        (["model", "portrait", "offset_name"], "dose", "be null without an offset"),
        (["model", "extra"], 1, "model.extra"),
    ],
)
def test_unsound_file_is_refused_with_its_place(api, export, path, value, cause):
    assert cause in api.call("POST", "/v1/models", 422, content=json.dumps(changed(export, path, value)))


@pytest.fixture(scope="module")
def adjusted_export(api, two_windows, box):
    """A model with windows, a transform and an adjustment."""
    parent, y = two_windows
    model = api.post(f"{parent}/adjust", 201, curves=box.x[:8].tolist(), y=(2 * y[:8]).tolist())
    return api.get(f"/v1/models/{model['id']}/export")


def test_the_manuals_formula_gives_the_predictions_of_an_imported_model(api, adjusted_export, box):
    stored = adjusted_export["model"]
    (term,), line = stored["terms"], stored["line"]
    basis = term["basis"]
    edges = np.array([basis["start"], *basis["cuts"], basis["end"]])
    beta = np.array(line["eta"]["$array"]) / (basis["cells"] * np.diff(edges)) / term["scale"]
    linear = line["fixed_effects"]["$array"][0]
    for start, end in term["windows"]["$array"]:
        inside = (start <= box.t) & (box.t <= end)
        linear += beta[np.searchsorted(edges, start)] * np.trapezoid(box.x[:, inside], box.t[inside])
    imported = "/v1/models/" + api.post("/v1/models", 201, **adjusted_export)["id"]
    assert api.post(f"{imported}/predict", curves=box.x.tolist())["predictions"] == pytest.approx(
        np.exp(linear)
    )
    assert api.get(f"{imported}/export") == adjusted_export


def test_unsound_windows_transform_or_adjustment_is_refused(adjusted_export):
    windows = ["terms", 0, "windows", "$array"]
    for path, value, cause in [
        ([*windows, 0], [104.0, 107.01], "ascending pairs of the cells' edges"),
        ([*windows, 0], [107.0, 104.0], "ascending pairs of the cells' edges"),
        (windows, [104.0, 107.0], "windows must have the shape n x 2"),
        ([*windows, 0], ..., "be 0 outside the windows"),
        (windows[:-1], None, "be 0 outside the windows"),
        (["options", "windows"], 1, "no more windows than the options allow"),
        (["window_errors"], [-1.0], "window_errors must hold an error"),
        (["transform"], "sqrt", "be the one in the options"),
        (["transform"], "auto", "model.transform: Input should be"),
        (["held_out", "y", "$array", 0], 0, "held_out.y must suit the transform"),
        (["adjustment", "samples"], 1, "three or more samples"),
        (["adjustment", "noise"], -1.0, "a noise"),
        (["adjustment", "error_before"], -1.0, "errors before and after"),
        (["adjustment", "slope"], ..., "model.adjustment.slope: Field required"),
    ]:
        with pytest.raises(InputError, match=cause):
            model_file.read(json.dumps(changed(adjusted_export, ["model", *path], value)).encode())


def test_cut_file_is_refused(api, export):
    assert "cut short" in api.call("POST", "/v1/models", 422, content=json.dumps(export)[:-20])
    assert "line 2, column 3" in api.call("POST", "/v1/models", 422, content='{"kind":\n  }')
    assert "not UTF-8" in api.call("POST", "/v1/models", 422, content='{"name": "Müller"}'.encode("cp1252"))


def places(value, path=()):
    items = (
        value.items() if isinstance(value, dict) else enumerate(value[:1]) if isinstance(value, list) else ()
    )
    for key, item in items:
        yield (*path, key)
        yield from places(item, (*path, key))


@pytest.mark.slow
def test_whatever_change_passes_the_checks_leaves_a_working_model(export, box):
    small = changed(export, ["model", "candidates"], export["model"]["candidates"][:1])
    for name, rows in small["model"]["draws"].items():
        small["model"]["draws"][name] = {"$array": rows["$array"][:3]}
    del small["model"]["details"][0]["spread"]["$array"][2:]
    test_set = make_dataset(common_grid(box.t, box.x[:2]), box.y[:2], ids=[1, 2], for_fitting=False)
    accepted = 0
    for path in places(small):
        for value in (..., None, -1, 0, "x", [], {"$array": []}):
            try:
                model, _ = model_file.read(json.dumps(changed(small, path, value)).encode())
                found = model.predict(common_grid(box.t, box.x[:2]), 0.9, explain=True)
            except InputError:
                continue
            accepted += 1
            assert np.isfinite([found.values, found.upper]).all(), (path, value)
            assert model.effect().regions()
            assert model.evaluate(test_set).n == 2
    assert accepted > 20
