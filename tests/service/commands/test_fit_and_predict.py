"""`flirti fit` and `flirti predict`, here and against a server."""

import io
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from service import load_model
from tests.service.harness import flirti, refusal

pytestmark = pytest.mark.slow
QUICK = ("--set=derivatives=[1]", "--set=folds=3", "--set=bootstrap=20")


@pytest.fixture
def table(box, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = pd.DataFrame(box.x, columns=box.t).assign(fat=box.y, id=[f"=s{i}" for i in range(80)])
    frame.assign(ill=np.where(box.y > 5, "yes", "no")).to_csv("meat.csv", index=False)
    return tmp_path / "meat.csv"


def test_here_and_on_a_server_give_the_same(api, table, box):
    here = flirti("fit", table, "--response=fat", *QUICK)
    there = flirti("fit", table, "--response=fat", *QUICK, "--output=served", f"--url={api.server.url}")
    for result in (here, there):
        assert "go with higher fat" in result.stdout, result.stderr
    assert (
        table.with_name("meat.model.json").read_bytes() == table.with_name("served.model.json").read_bytes()
    )
    for stem in ("meat", "served"):
        assert "go with higher fat" in table.with_name(f"{stem}.report.html").read_text()

    local = flirti("predict", "meat.model.json", table, "--level=0.9").stdout
    model_id = there.stdout.partition("keeps the model as ")[2].split()[0]
    for model in (model_id, "meat.model.json"):
        table.with_name("out.csv").unlink(missing_ok=True)
        url = [f"--url={api.server.url}"] * (model == model_id)
        flirti("predict", model, table, "--level=0.9", "--output=out.csv", *url)
        assert table.with_name("out.csv").read_text() == local
    found = pd.read_csv(io.StringIO(local))
    assert found["prediction"].tolist() == pytest.approx(box.mean, abs=1.5)
    assert found["id"][0] == "'=s0"


def test_two_labels_choose_the_binomial_family(table):
    assert (
        "cm, higher values go with higher odds of ill = yes"
        in flirti("fit", table, "--response=ill", "--set=unit=cm", *QUICK).stdout
    )


@pytest.mark.parametrize("is_served", [False, True])
def test_several_responses_are_kept_apart_and_survive_a_failure(api, table, box, is_served):
    # One title would pass for a sampling point, and one column for the samples of repeated scans.
    grades = box.y.argsort().argsort() // 2
    columns = {"141": box.y, "a/b": grades, "a b": 2 * grades + 0.5, "flat": 1}
    pd.DataFrame(box.x, columns=box.t.astype(int)).assign(**columns).to_csv(table, index=False)
    flags = [f"--response={name}" for name in ("flat", "141", "a/b", "a b", "A B")]
    flags += [f"--url={api.server.url}"] * is_served
    result = flirti("fit", table, *flags, *QUICK, "--set=bootstrap=0")
    assert (result.returncode, result.stderr.splitlines()[-1]) == (
        1,
        "flirti: There is no new model of 'flat'",
    )
    failed, *rows = result.stdout.splitlines()[-4:]
    assert failed.split()[::5] == ["flat", "failed"]
    for row, name, word in zip(rows, ("141", "a/b", "a b"), ("141", "a_b", "a_b_"), strict=True):
        model = load_model(f"meat.{word}.model.json")
        assert (model.curve_summary.response_name, model.terms[0].basis.end, model.grouping) == (
            name,
            140,
            None,
        )
        assert row.startswith(name)
        assert f"{model.metrics.cv_r2:.3f}" in row
    misused = flirti("fit", table, "--response=141", "--response=flat", "--set=weights=flat")
    assert "'flat' is a response, so it cannot also give the weights" in misused.stderr


def test_adjust_and_effect_give_the_same_here_and_on_a_server(api, two_windows, table, box):
    model, y = two_windows
    table.with_name("first.model.json").write_bytes(api.http.get(f"{model}/export").content)
    pd.DataFrame(box.x, columns=box.t).assign(y=2 * y)[:8].to_csv("known.csv", index=False)
    model_id = model.rpartition("/")[2]
    here, there = ["first.model.json"], [model_id, f"--url={api.server.url}"]
    assert re.search("with 8 samples.*Only the bias", flirti("adjust", *here, "known.csv").stdout)
    assert "keeps the model as" in flirti("adjust", *there, "known.csv", "--output=served").stdout
    local, served = (load_model(f"{stem}.model.json").adjustment for stem in ("known.first", "served"))
    assert (local.parent, served.parent) == ("first.model.json", model_id)
    assert local.shift == served.shift == pytest.approx(np.log(2), abs=0.1)
    assert "overwrite" in refusal(flirti("adjust", *here, "known.csv", "--output=first"))
    ratio = api.get(f"{model}/effect", start=104, end=107)["ratio"]
    for each in (here, there):
        printed = flirti("effect", *each, "--start=104", "--end=107", "--level=0.9").stdout
        said = re.search(r"The ratio is (\S+) \(.*The 90% interval", printed)
        assert float(said[1]) == pytest.approx(ratio, rel=0.005)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("fit nothing.csv", "nothing.csv: No such file"),
        ("fit meat.csv --response=fit", "fat"),
        ("fit meat.csv --response=fat --url=URL --set=foldz=3", "foldz is not a known field"),
        ("fit meat.csv --response=fat --output=no/where", "no folder"),
        ("fit meat.csv --colour", "--colour"),
        ("predict meat.csv meat.csv", "JSON"),
        ("predict nothing meat.csv --url=URL", "No model"),
        ("predict any meat.csv --output=meat.csv", "overwrite"),
    ],
)
def test_errors_take_one_line(api, table, arguments, cause):
    assert cause in refusal(flirti(*arguments.replace("URL", api.server.url).split()))
    assert list(table.parent.iterdir()) == [table]


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "service", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "predict" in result.stdout
    assert [name for name in ("typer", "numpy", "pydantic", "httpx") if name in result.stderr] == ["typer"]
