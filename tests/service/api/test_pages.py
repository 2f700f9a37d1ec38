"""The start page, the report and /docs in a real browser."""

import shutil

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.harness import ENDLESS, serving

pytestmark = pytest.mark.slow
KEY, PREDICT_KEY = "full-0123456789abcdef", "predict-0123456789abcdef"
MARKUP = "<img src=x onerror=alert(1)>&amp; $a_b$"


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("No Chromium is installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--no-proxy-server"])


@pytest.fixture
def page(browser):
    """Fails if a page asks for anything from elsewhere, breaks its policy, or runs a user's text."""
    trouble = []

    def guard(route):
        if route.request.url.startswith(("http://127.0.0.1:", "file:")):
            route.continue_()
        else:
            trouble.append(route.request.url)
            route.abort()

    with browser.new_context() as context:
        context.route("**/*", guard)
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Content Security Policy" in line.text and trouble.append(line.text))
        yield page
    assert trouble == []


def spectra(folder, response="octane", name="spectra.csv"):
    """60 smooth curves from 900 to 1700 nm, whose response rises with the stretch from 1200 to 1300."""
    random, t = np.random.default_rng(0), np.arange(900, 1701, 2)
    x = random.normal(size=(60, 41)) @ np.exp(-(((t - t[::10, None]) / 20) ** 2))
    y = 87 + x[:, (t >= 1200) & (t <= 1300)].mean(axis=1) + 0.05 * random.normal(size=60)
    lines = [",".join(["id", response, "density", *(f"{each} nm" for each in t)])]
    lines += [",".join(map(str, [f"s{i}", y[i], random.random(), *x[i].round(5)])) for i in range(60)]
    (folder / name).write_text("\n".join(lines))
    return folder / name


def fit_from_start_page(page, file, response):
    page.set_input_files("#file", file)
    page.select_option("[name=response]", response)
    expect(page.locator("#understood")).to_contain_text("60, of 401 points", timeout=30_000)
    expect(page.locator("#understood")).to_contain_text("900 to 1700 nm")
    page.get_by_role("button", name="Fit").click()
    page.wait_for_url("**/report")


def test_from_a_file_to_a_report_that_can_be_mailed(api, page, tmp_path):
    page.goto(api.server.url)
    fit_from_start_page(page, spectra(tmp_path), "octane")
    assert any(
        line.startswith("Somewhere between 1") and "nm, higher values go with higher octane" in line
        for line in page.locator(".findings .positive").all_inner_texts()
    )
    page.goto(api.server.url)
    with page.expect_download() as download:
        page.locator("#models tr", has_text="spectra.csv").get_by_role("link", name="report").click()
    download.value.save_as(tmp_path / "report.html")
    page.context.set_offline(True)
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto((tmp_path / "report.html").as_uri())
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 4
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_with_keys_and_with_markup_in_names(page, tmp_path):
    with serving(tmp_path, workers=1, FLIRTI_API_KEYS=KEY, FLIRTI_PREDICT_KEYS=PREDICT_KEY) as api:
        page.goto(api.server.url)
        for key in (PREDICT_KEY, KEY):
            page.get_by_label("API key").fill(key)
            page.get_by_role("button", name="Sign in").click()
            expect(page.get_by_role("alert")).to_have_count(int(key != KEY))
        fit_from_start_page(page, spectra(tmp_path, MARKUP, f"{MARKUP}.csv"), MARKUP)
        expect(page.locator("h1")).to_contain_text(MARKUP)
        page.goto(api.server.url)
        expect(page.locator("#models")).to_contain_text(f"{MARKUP}.csv")
        assert [KEY in cookie["value"] for cookie in page.context.cookies()] == [False]
        page.get_by_role("button", name="Sign out").click()
        page.goto(api.server.url)
        expect(page.get_by_label("API key")).to_be_visible()
    assert KEY not in api.server.log.read_text()


def test_a_bad_file_is_explained_and_can_be_mended_on_the_page(api, page, tmp_path):
    file = tmp_path / "bad.csv"
    rows = [f"{i % 4},{i * i % 7},{i % 3},{'lost' if i == 4 else i % 5},1" for i in range(9)]
    file.write_text("\n".join(["y,1,2,3,4", *rows]))
    page.goto(api.server.url)
    page.set_input_files("#file", file)
    expect(page.get_by_role("alert")).to_contain_text("lost")
    page.get_by_text("How to read the file").click()
    page.get_by_label("missing").fill("lost")
    page.get_by_label("missing").press("Enter")
    expect(page.locator("#understood")).to_contain_text("9, of 4 points")


def test_a_job_shows_progress_and_can_be_cancelled(api, dataset_id, page):
    job = api.start(dataset_id, **ENDLESS)
    page.goto(api.server.url + job.replace("v1", "ui"))
    expect(page.get_by_role("progressbar")).to_be_visible()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator(".notice")).to_contain_text("was cancelled")
    assert api.get(job)["status"] == "cancelled"


def test_docs_need_no_internet(api, page):
    page.goto(f"{api.server.url}/docs")
    expect(page.get_by_text("/v1/models/{model_id}/report")).to_be_visible(timeout=30_000)
