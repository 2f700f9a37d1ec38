"""The demo, and every shell and Python example in the manual, which use its files.

The examples for nginx and Kubernetes are run by test_proxy.py and test_deployments.py.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from flirti_engine.simulate import CASE_II_ZERO
from service import example, load_model
from tests.service.harness import bash, flirti

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
DOCS = sorted((ROOT / "docs").rglob("*.md"))
PAGES = [README, *DOCS]


def examples(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.S | re.M)


def links(text):
    """Return the targets of the links and images that stay within the repository."""
    targets = re.findall(r"\]\(([^)]*)\)", text) + re.findall(r'<img src="([^"]*)"', text)
    return [target for target in targets if "://" not in target]


def anchors(page):
    """Return the anchors that GitHub gives to the page's headings."""
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


def run_shell(example, **variables):
    """Return what a shell example prints. One that only calls `flirti` is spared the command's imports."""
    lines = example.splitlines()
    if not all(line.startswith("flirti ") for line in lines):
        dry_make = f'make() {{ command make --dry-run --directory="{ROOT}" "$@" >/dev/null; }}\n'
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        return bash(dry_make + example.replace("source .venv/bin/activate", ""), PATH=path, **variables)
    printed = ""
    for line in lines:
        arguments = bash(f"flirti() {{ printf '%s\\n' \"$@\"; }}\n{line}", **variables).splitlines()
        result = flirti(*arguments)
        assert result.returncode == 0, (line, result.stderr)
        printed += result.stdout
    return printed


def run_page(page, api, model_id):
    """Return what the page's shell examples print, and what its Python examples print."""
    shell, code = "", ""
    for language, text in examples(page):
        example = text.replace("127.0.0.1:8000", api.http.base_url.netloc.decode())
        if language == "sh":
            shell += run_shell(example, URL=api.server.url, MODEL=model_id)
        elif language == "python":
            code += example
    return shell, subprocess.check_output([sys.executable, "-c", code], text=True)


def test_examples_are_of_kinds_that_get_run():
    for page in PAGES:
        assert {language for language, _ in examples(page)} <= {"sh", "python", "json", "nginx", "yaml"}, page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_and_their_anchors_resolve(page):
    for link in links(page.read_text()):
        file, _, anchor = link.partition("#")
        target = page.parent / file if file else page
        assert target.is_file(), link
        if anchor:
            assert anchor in anchors(target), link


def test_readme_lists_every_page():
    table = README.read_text().partition("\n## Docs\n")[2]
    assert sorted(ROOT / link for link in links(table)) == DOCS


@pytest.mark.slow
def test_demo_finds_the_truth_and_every_example_runs(api, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    demo = flirti("demo")
    assert demo.returncode == 0, demo.stderr
    assert "0.34 to 0.66  zero" in demo.stdout
    assert demo.stdout.count("to 1.00  negative") == 2
    findings = load_model("flirti-demo/model.json").effect().findings()
    assert {each.sign for each in findings} == {1, -1}
    for each in findings:  # each reaches into a stretch that truly has its sign
        assert each.start < CASE_II_ZERO[0] if each.sign > 0 else each.end > CASE_II_ZERO[1]
    assert "go with lower y" in Path("flirti-demo/report.html").read_text()
    model_id = api.call("POST", "/v1/models", 201, content=Path("flirti-demo/model.json").read_bytes())["id"]
    printed = {
        page.stem: run_page(page, api, model_id)
        for page in PAGES
        if {language for language, _ in examples(page)} & {"sh", "python"}
    }
    shell, python = printed["README"]
    beta, end = json.JSONDecoder().raw_decode(shell, shell.index("{"))
    assert max(beta["regions"], key=lambda region: region["effect"])["end"] > 2.5
    assert 3 < json.loads(shell[end:])["predictions"][0] < 6
    assert "sign=1" in python
    assert "sign=-1" in printed["clients"][1]
    assert float(re.search(r"Test R²: (\S+)", printed["guide"][1])[1]) > 0.7
    assert_worked_examples_hold(printed["guide"][0])


def assert_worked_examples_hold(printed):
    """Check what the guide says of its two examples."""
    at_home = load_model("lab.moisture.model.json").metrics.cv_error ** 0.5
    before, after = map(float, re.findall(r"^RMSE +(\S+)", printed, re.M)[-2:])
    assert [round(each, 1) for each in (at_home, before, after)] == [0.1, 0.8, 0.1]
    lower, upper = map(float, re.search(r"rate ratio is \S+ \((\S+) to (\S+)\)", printed).groups())
    assert 1 < lower < example.RATE_RATIO < upper
    (window,) = load_model("rule.model.json").windows
    assert (window.start, window.end) == pytest.approx(example.HARMFUL_LAGS, abs=1)
