"""The start page's form and a job's page in a real browser, on a server whose jobs stay queued."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from api_schemas.files import DatasetOptions
from tests.service.api.browsing import spectra
from tests.service.harness import body_of, serving
from tests.service.ingest import study
from tests.service.ingest.tables import text
from tests.service.ingest.writers import spectra_zip

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("start"), workers=0, FLIRTI_MAX_QUEUED_JOBS="1") as server:
        yield server
    assert "Traceback" not in server.server.log.read_text()


@pytest.fixture
def api(server, page):
    """The server with an empty queue, and the page at its start."""
    for job in server.get("/v1/jobs")["items"]:
        server.post(f"/v1/jobs/{job['id']}/cancel")
    page.goto(server.server.url)
    return server


def shows(page, *texts):
    for each in texts:
        expect(page.locator("#understood")).to_contain_text(each, timeout=30_000)


def enter(page, label, value):
    page.get_by_label(label).fill(value)
    page.get_by_label(label).press("Enter")


def test_choices_outlive_an_error_and_end_with_their_file(api, page, tmp_path):
    table = pd.read_csv(spectra(tmp_path), dtype={"900 nm": object})
    table.loc[[3, 4, 5], "900 nm"] = ["lost", "n.d.", "-77"]
    table.drop(columns=["octane", "density"]).to_csv(tmp_path / "scans.csv", index=False)
    lab = table[["id", "octane", "density"]].assign(subject=[f"T{row // 3}" for row in range(60)])
    lab.to_csv(tmp_path / "lab.csv", index=False)
    page.set_input_files("[name=responses]", tmp_path / "lab.csv")
    page.set_input_files("#file", tmp_path / "scans.csv")
    shows(page, "'lost' is not a number")
    page.get_by_text("How to read the file", exact=True).click()
    enter(page, "Codes for a gap", "n.d., lost; -77")
    page.select_option("[name=response]", "octane")
    shows(page, "lab.csv", "Missing points: 3", f"from {lab.octane.min():.7g} to {lab.octane.max():.7g}")
    assert page.locator("#understood img").evaluate("image => image.decode().then(() => image.naturalWidth)")

    # Messages call options by their names, so each has a control that shows its name.
    names = set(DatasetOptions.model_fields) - {"name", "domain", "dry_run"}
    assert names <= set(page.locator("#upload code").all_text_contents())

    page.get_by_text("Adjust for other columns").click()
    page.get_by_label("density", exact=True).press("Space")
    shows(page, "Covariates")
    expect(page.get_by_label("density", exact=True)).to_be_focused()
    page.select_option("[name=group]", "subject")
    page.select_option("[name=pretreatment]", "snv")
    page.get_by_label("a series in time").check()
    page.get_by_text("A skewed response").click()
    page.select_option("[name=windows]", "3")
    page.get_by_label("Widest window").fill("60")
    enter(page, "Sample names", "barcode")
    shows(page, "barcode")
    expect(page.get_by_role("button", name="Fit")).to_be_hidden()
    expect(page.locator("[name=response]")).to_have_value("octane")
    enter(page, "Sample names", "")
    shows(page, "subject: 20 groups of 3 curves (T0, T1", "Covariates")
    expect(page.locator("[name=pretreatment]")).to_have_value("snv")
    expect(page.get_by_label("a series in time")).to_be_checked()
    expect(page.locator("[name=windows]")).to_have_value("3")
    expect(page.locator("[name=max_window_width]")).to_have_value("60")

    page.set_input_files("#file", tmp_path / "spectra.csv")
    expect(page.locator("[name=response]")).to_have_value("")
    page.select_option("[name=response]", "density")
    shows(page, "spectra.csv", "none so far")
    sent = page.evaluate("[...new FormData(upload)].map(([name, value]) => [name, value.name ?? value])")
    assert {name: value for name, value in sent if value} == {
        "file": "spectra.csv",
        "response": "density",
        "family": "gaussian",
        "pretreatment": "auto",
    }


def test_classes_coded_1_and_2_give_one_named_job_and_a_full_queue_stores_nothing(api, box, page, tmp_path):
    days = pd.date_range("2024-03-01", periods=20).strftime("%Y-%m-%d")
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 20)).cumsum(axis=1), columns=days)
    table.insert(0, "sex", [1, 2, 2] * 10)
    table.insert(0, "hatched", pd.date_range("2024-05-01", periods=30))
    table.insert(0, "id", [f"ring {row}" for row in range(30)])
    table.to_csv(tmp_path / "birds.csv", index=False)
    page.set_input_files("#file", tmp_path / "birds.csv")
    page.select_option("[name=response]", "hatched")
    shows(page, "2024-03-01 to 2024-03-20", "from 2024-05-01 to 2024-05-30")
    page.select_option("[name=response]", "sex")
    shows(page, "1 (10 curves), 2 (20 curves)", "the probability of 2")

    waiting = api.start(api.add(body_of(box)))
    datasets = api.get("/v1/datasets")
    page.get_by_role("button", name="Fit").click()
    expect(page.get_by_role("alert")).to_contain_text("The queue holds")
    assert api.get("/v1/datasets") == datasets
    api.post(f"{waiting}/cancel")

    held = []
    page.route("**/ui/fit", lambda route: held.append(route))
    with page.expect_request("**/ui/fit"):
        page.get_by_role("button", name="Fit").dblclick()
    expect(page.locator("[name=response]")).to_be_disabled()
    (route,) = held
    route.continue_()
    expect(page.get_by_role("heading", name="sex from birds.csv")).to_be_visible()
    job = api.get("/v1/jobs")["items"][0]
    assert (job["name"], job["options"]["family"]) == ("sex from birds.csv", "binomial")
    assert api.get(f"/v1/datasets/{job['dataset_id']}")["classes"] == ["1", "2"]
    page.go_back()
    expect(page.locator("#jobs")).to_contain_text("sex from birds.csv")


def test_a_zip_of_spectra_and_a_file_without_a_header(api, page, tmp_path):
    (tmp_path / "scans.zip").write_bytes(spectra_zip(study.IDS, study.T, study.X, study.Y))
    (tmp_path / "bare.csv").write_text(text([[*x, y] for x, y in zip(study.X, study.Y, strict=True)]))
    page.set_input_files("#file", tmp_path / "scans.zip")
    shows(page, "joined by matching")
    page.set_input_files("#file", tmp_path / "bare.csv")
    page.select_option("[name=response]", "last")
    shows(page, "its first row is a curve", "12, of 10 points")


def test_cancel_keeps_the_focus_and_no_address_ends_in_json(api, box, page):
    job = api.start(api.add(body_of(box)))
    address = api.server.url + job.replace("v1", "ui")
    page.goto(address)
    page.get_by_role("button", name="Cancel").focus()
    page.get_by_role("progressbar").element_handle().wait_for_element_state("hidden")  # it is replaced
    expect(page.get_by_role("progressbar")).to_be_visible()
    posts = []
    page.on("request", lambda request: request.method == "POST" and posts.append(request.url))
    expect(page.get_by_role("button", name="Cancel")).to_be_focused()
    page.evaluate("document.activeElement.click(); setTimeout(() => document.activeElement.click())")
    expect(page.locator(".notice")).to_contain_text("was cancelled")
    assert (api.get(job)["status"], len(posts)) == ("cancelled", 1)

    for path, status in ((f"{address}/cancel", 405), (f"{api.server.url}/v1/models/gone/beta.svg", 404)):
        assert page.goto(path).status == status
        page.get_by_role("link", name="Back to the start").click()
        expect(page.locator("#file")).to_be_visible()
    api.call("GET", "/v1/models/gone", 404, headers={"Accept": "text/html, image/gif, */*; q=.2"})
