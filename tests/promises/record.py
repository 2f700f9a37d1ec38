"""Writes the fixtures that hold later versions to this one. Each folder is written once, and never again.

python -m tests.promises.record surface tests/fixtures/release-N
python -m tests.promises.record state tests/fixtures/format-N
"""

import json
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.special import expit

from service.commands.cli import app
from service.settings import Settings
from tests.promises.surface import command_surface, python_surface
from tests.service.harness import flirti, serving

COUNT, POINTS = 16, 6
SMALL = {"derivatives": [1], "omegas": [5.0], "grid_size": 6, "folds": 2, "bootstrap": 4}
FEW_DRAWS = {"bands": "fixed_tuning"}  # the default bands have at least 120, which would make the files large


def studies():
    """For each kind of model: its dataset, its options, and two curves to predict."""
    random = np.random.default_rng(0)
    t, x = np.arange(POINTS).tolist(), random.normal(size=(COUNT, POINTS)).round(1)
    signal = x[:, 1:3].sum(axis=1)
    y = (signal + 0.3 * random.normal(size=COUNT)).round(1).tolist()
    responses = {
        "gaussian": y,
        "binomial": np.where(random.random(COUNT) < expit(3 * signal), "ill", "well").tolist(),
        "poisson": random.poisson(np.exp(1 + signal / 2)).tolist(),
    }
    plain, new = {"t": t, "curves": x.tolist(), "y": y}, {"curves": x[:2].tolist()}
    for family, response in responses.items():
        for method, lambdas in (("lasso", [0.01, 0.003]), ("dantzig", [0.2, 0.1])):
            yield plain | {"y": response}, {"family": family, "method": method, "lambdas": lambdas}, new
    few = {"lambdas": [0.003]}
    scalars = {"age": list(range(COUNT)), "site": ["a", "b"] * (COUNT // 2)}
    rows = {
        "weights": [1, 2] * (COUNT // 2),
        "groups": [k // 2 for k in range(COUNT)],
        "offset": [0.5] * COUNT,
    }
    given = {"covariates": {name: values[:2] for name, values in scalars.items()}, "offset": [0, 1]}
    yield plain | rows | {"covariates": scalars}, few | {"permutations": 3}, new | given
    own = [{"t": [0, 0.3 + k / 50, 1], "x": row[3:]} for k, row in enumerate(x.tolist())]
    both = {"first": {"t": t, "curves": x.tolist(), "unit": "nm"}, "second": {"curves": own}}
    two = {"predictors": {name: {"curves": each["curves"][:2]} for name, each in both.items()}}
    yield {"predictors": both, "y": y}, few | {"predictors": {"second": {"periodic": True}}}, two
    steps = {"range": [0.5, 5], "snv": True, "savitzky_golay": {"window": 3, "derivative": 1}}
    yield plain, few | {"preprocessing": steps}, new
    yield plain, few | {"basis_degree": 2, "derivatives": [2], "extra_derivatives": {"1": None}}, new
    yield plain | {"domain": [-0.5, 5.5]}, few | {"periodic": True, "nested_folds": 2}, new
    yield plain, {"omegas": [0], "lambda_rule": "theorem2", "bootstrap": 0}, new
    yield plain, {"omegas": None, "folds": [0, 1] * (COUNT // 2)} | few, new
    yield plain, few | {"bands": "varied_tuning"}, new
    trees = ["ash", "elm", "oak", "ash"] * (COUNT // 4)
    yield plain | {"y": trees}, {"family": "multinomial", "lambdas": [1e-4]}, new
    slips = {"y": [-999, *y[1:]], "ids": [f"s{k}" for k in range(COUNT)]}
    yield plain | slips, few | {"preprocessing": "auto", "outliers": "drop", "exclude": ["s5"]}, new
    crowded = {"t": (10.0 ** np.arange(POINTS)).tolist(), "curves": np.vstack([x, -x]).tolist()}
    yield crowded | {"y": [*y, *(-each for each in y)]}, {"grid_size": None, "bootstrap": 0}, new
    yield from _rough_studies(random, x, y)
    positive = plain | {"y": np.exp(np.array(y) / 2).round(2).tolist()}
    yield positive, few | {"transform": "log"}, new
    # Windows take no option of the penalty.
    windows = dict.fromkeys(("omegas", "grid_size")) | {"bands": "varied_tuning", "bootstrap": 0}
    yield positive, windows | {"windows": 2, "max_window_width": 1, "transform": "sqrt"}, new


def _rough_studies(random, x, y):
    """Studies with gaps or dependent rows, for what format 3 added."""
    t, new = list(range(POINTS)), {"curves": x[:2].tolist()}
    plain, few = {"t": t, "curves": x.tolist(), "y": y}, {"lambdas": [0.003]}
    # Only automatic lambdas leave out the cells in the band that is cut out. Some curves also stop early.
    wide = random.normal(size=(2 * COUNT, 10)).round(1).tolist()
    gappy = [row[:8] + [None] * 2 if k % 4 == 0 else row for k, row in enumerate(wide)]
    cut = {"t": [*t, 12, 13, 14, 15], "curves": gappy, "y": [round(sum(row[1:4]), 1) for row in wide]}
    lacking = {"curves": [wide[0], [wide[1][0], None, None, None, *wide[1][4:]]], "ids": ["whole", "lacking"]}
    yield cut, {"grid_size": 10, "bands": "varied_tuning"}, lacking
    yield plain, {"grid_size": None, "serial": True, "permutations": 19}, new
    copies = plain | {"curves": x[:8].repeat(2, axis=0).tolist(), "y": np.repeat(y[:8], 2).tolist()}
    yield copies, few, new
    yield copies | {"group": "none"}, few, new
    scans = (x.repeat(2, axis=0) + 0.01 * random.normal(size=(2 * COUNT, POINTS))).round(2)
    yield {"t": t, "curves": scans.tolist(), "y": np.repeat(y, 2).tolist()}, few, new
    yield plain | {"offset": [0.5, 0] * (COUNT // 2), "offset_name": "dose"}, few, new | {"offset": [0, 1]}


def record_state(folder):
    calls, exports = [], []

    def note(method, path, body=None):
        calls.append(
            {"method": method, "path": path, "body": body, "reply": api.call(method, path, json=body)}
        )

    def note_adjusted(parent, dataset, new):
        """Adjust the model to responses with another bias and another slope."""
        samples = {"curves": dataset["curves"][:8], "y": [round(y**3, 2) for y in dataset["y"][:8]]}
        model = "/v1/models/" + api.post(f"{parent}/adjust", 201, **samples)["id"]
        note("GET", model)
        note("GET", f"{model}/effect?start=0.5&end=2.5")
        note("POST", f"{model}/predict", new | {"level": 0.8, "explain": True})
        exports.append({"file": api.get(f"{model}/export"), "call": calls[-1]})

    with TemporaryDirectory() as scratch:
        with serving(Path(scratch), workers=1) as api:
            for dataset, options, new in studies():
                model = api.model_of(api.start(dataset_id := api.add(dataset), **SMALL | FEW_DRAWS | options))
                assert any(api.get(f"{model}/beta")["beta"]), options
                note("GET", f"/v1/datasets/{dataset_id}/data")
                for route in ("", "/cv", "/beta", *["/beta?predictor=second"] * ("predictors" in dataset)):
                    note("GET", model + route)
                if "ids" in dataset:
                    note("POST", f"{model}/evaluate", {"dataset_id": dataset_id})
                if "windows" not in options:
                    note("POST", f"{model}/predict", new | {"averaged": True})
                note(
                    "POST",
                    f"{model}/predict",
                    new | {"level": 0.8, "explain": options.get("family") != "multinomial"},
                )
                exports.append({"file": api.get(f"{model}/export"), "call": calls[-1]})
                if options.get("transform") == "log":
                    note_adjusted(model, dataset, new)
            for each in api.get("/v1/models")["items"][:2]:
                api.put("/v1/aliases/current", model_id=each["id"])
            note("GET", "/v1/aliases/current")
        with serving(Path(scratch), workers=0) as api:
            api.start(dataset_id, **SMALL)  # a job that waits for the next version
        assert flirti("backup", folder / "data", f"--data-dir={scratch}").returncode == 0
    for name, lines in (("replies", calls), ("exports", exports)):
        text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
        (folder / f"{name}.jsonl").write_text(text)


def record_surface(folder):
    with TemporaryDirectory() as scratch, serving(Path(scratch), workers=0) as api:
        openapi = api.get("/openapi.json")
    parts = {"openapi": openapi, "python": python_surface(), "commands": command_surface(app, Settings)}
    for name, content in parts.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    Path(sys.argv[2]).mkdir()
    {"state": record_state, "surface": record_surface}[sys.argv[1]](Path(sys.argv[2]))
