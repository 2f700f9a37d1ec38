"""A model's page and the comparison in a real browser."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.harness import csv_text

pytestmark = pytest.mark.slow
TITLES = ["Sample", "protein", *range(900, 1020, 10)]


def scans(samples, seed=0, repeats=2):
    random = np.random.default_rng(seed)
    x = random.normal(size=(samples, 12))
    protein = (12 + x[:, 3:6].sum(axis=1) + 0.3 * random.normal(size=samples)).round(2)
    return [TITLES] + [
        [f"W{sample:03}", protein[sample], *(x[sample] + 0.05 * random.normal(size=12)).round(3)]
        for sample in range(samples)
        for _ in range(repeats)
    ]


@pytest.fixture(scope="module")
def upload(api):
    rows = scans(30)
    rows[8][2:] = [40 * each for each in rows[8][2:]]
    query = {"response": "protein", "name": "wheat"}
    return lambda: api.call("POST", "/v1/datasets", 201, content=csv_text(rows), params=query)["id"]


@pytest.fixture(scope="module")
def model_id(api, upload):
    return api.get(api.fit(upload()))["id"]


def test_predict_and_evaluate_can_be_mended_in_place(api, page, model_id, tmp_path):
    rows = [list(row) for row in scans(260, 1, repeats=1)]
    rows[0][1] = "Kjeldahl"
    rows[230][5] = "lost"
    rows[250][2:] = [1000 * each for each in rows[250][2:]]
    (tmp_path / "new.csv").write_text(csv_text(rows))
    page.goto(api.server.url)
    page.goto(f"{api.server.url}/ui/models/{model_id}/report")
    page.get_by_text("Predict new curves").click()
    form = page.locator("#predict")
    form.get_by_label("Curves to predict").set_input_files(tmp_path / "new.csv")
    form.get_by_role("button", name="Predict", exact=True).click()
    expect(form.locator("tr.skipped")).to_contain_text("W229", timeout=30_000)
    expect(form.locator("tr.flagged").last).to_contain_text("W249")
    with page.expect_download() as download:
        form.get_by_role("link", name="Download").click()
    table = list(csv.DictReader(Path(download.value.path()).read_text().splitlines()))
    assert (len(table), table[229]["prediction"], "'lost'" in table[229]["error"]) == (260, "", True)

    page.get_by_text("Evaluate on a test set").click()
    form = page.locator("#evaluate")
    form.get_by_label("Curves whose protein").set_input_files(tmp_path / "new.csv")
    form.get_by_role("button", name="Evaluate").click()
    expect(form.get_by_role("alert")).to_contain_text("'lost'")
    form.get_by_label("Codes for a gap").fill("n.d.; lost")
    form.get_by_role("button", name="Evaluate").click()
    expect(form.get_by_role("alert")).to_contain_text("Kjeldahl")
    form.locator("[name=response]").fill("Kjeldahl")
    form.get_by_role("button", name="Evaluate").click()
    expect(form.locator("#worst td").first).to_have_text("W249", timeout=30_000)
    expect(form.locator("#flagged")).to_contain_text("W249")
    page.go_back()
    expect(page.locator("#upload")).to_be_visible()


def test_a_refit_keeps_its_choices_starts_once_and_is_told_from_its_model(api, page, upload, model_id):
    def refit():
        page.get_by_role("button", name="Refit without them").dblclick()
        page.wait_for_url(lambda url: url.endswith("/report") and model_id not in url)
        return api.get("/v1/models/" + page.url.split("/")[-2])

    def compare(other):
        page.goto(f"{api.server.url}/ui/compare?model={other['id']}&model={model_id}")
        return page.locator("#verdict")

    model_page = f"{api.server.url}/ui/models/{model_id}/report"
    page.goto(model_page)
    expect(page.get_by_label("W003 (row 9): odd")).to_be_checked()
    one_scan = refit()
    assert (one_scan["name"], one_scan["options"]["exclude"]) == ("wheat, without row 9", ["row 9"])

    page.go_back()
    assert page.url == model_page
    page.get_by_label("Their whole samples").check()
    page.get_by_label("Other samples").fill("row 2\nW77")
    page.get_by_role("button", name="Refit without them").click()
    expect(page.get_by_role("alert")).to_contain_text("No sample is called 'W77'")
    expect(page.get_by_label("Other samples")).to_have_value("row 2\nW77")
    page.get_by_label("Other samples").fill("row 2")
    whole = refit()
    assert whole["options"]["exclude"] == ["W000", "W003"]
    assert [job["dataset_id"] for job in api.get("/v1/jobs")["items"]].count(whole["dataset_id"]) == 3

    expect(compare(whole)).to_contain_text("same data. But they leave out different samples")
    expect(page.locator("#differences td")).to_have_text(["exclude: not set", "exclude: W000, W003"])
    expect(page.locator("#baselines td").first).to_contain_text("tuned")
    again = api.get(api.fit(upload(), derivatives=[2]))
    expect(compare(again)).to_contain_text("their errors measure the same thing")
    api.call("DELETE", f"/v1/datasets/{again['dataset_id']}", 204)
    expect(compare(again)).to_contain_text("are not here")


def test_from_a_bias_to_an_adjusted_model_an_effect_and_windows(api, page, model_id, tmp_path):
    titles, *rows = scans(10, 2, repeats=1)
    (tmp_path / "later.csv").write_text(csv_text([titles, *([name, y + 30, *x] for name, y, *x in rows)]))
    page.goto(f"{api.server.url}/ui/models/{model_id}/report")
    for name in ("Evaluate", "Adjust"):
        page.locator("summary", has_text=name).click()
        page.set_input_files(f"#{name.lower()} [name=file]", tmp_path / "later.csv")
    page.get_by_role("button", name="Evaluate").click()
    expect(page.locator("#to-adjust")).to_be_visible(timeout=30_000)
    page.get_by_role("button", name="Adjust").click()
    expect(page.locator("#adjustment")).to_contain_text(
        f"10 samples, and its parent is {model_id}", timeout=30_000
    )
    compared = api.http.get("/ui/compare", params={"model": [model_id, page.url.split("/")[-2]]}).text
    assert "error is that on the samples that adjusted it" in compared
    page.locator("#parent").get_by_role("link", name="wheat").click()

    page.get_by_text("The effect of a stretch").click()
    page.fill("[name=start]", "920")
    for end, place, said in (
        ("2000", ".error", "within 900 to 1010"),
        ("960", "#total", "all through 920 to 960"),
    ):
        page.fill("[name=end]", end)
        page.get_by_role("button", name="Show the effect").click()
        expect(page.locator(f"#effect {place}")).to_contain_text(said)
    shown = re.search(r"changes by (\S+)", page.inner_text("#total"))[1].replace("\N{MINUS SIGN}", "-")
    assert float(shown) == pytest.approx(
        api.get(f"/v1/models/{model_id}/effect", start=920, end=960)["effect"], abs=0.06
    )
    with page.expect_download() as download:
        page.get_by_text("Download, rename").click()
        page.get_by_role("link", name="findings", exact=True).click()
    assert Path(download.value.path()).read_text().startswith('"kind","start","end"')

    page.get_by_text("Refit with a transform").click()
    page.get_by_role("button", name="Refit with these").click()
    expect(page.locator("#reshape .error")).to_contain_text("already fitted")
    page.select_option("[name=transform]", "sqrt")
    page.select_option("[name=windows]", "2")
    page.fill("[name=max_window_width]", "40")
    page.get_by_role("button", name="Refit with these").click()
    expect(page.locator("#methods")).to_contain_text("at most 2 windows no wider than 40", timeout=60_000)
    expect(page.locator("#transform")).to_contain_text("square root of protein")
