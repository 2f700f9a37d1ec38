"""The start page, the report and /docs in a real browser."""

import json

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.service.api.browsing import fit_from_start_page, spectra
from tests.service.harness import QUICK, serving

pytestmark = pytest.mark.slow
KEY, PREDICT_KEY = "full-0123456789abcdef", "predict-0123456789abcdef"
MARKUP = "<img src=x onerror=alert(1)>&amp; $a_b$"


def test_from_a_file_to_a_report_that_can_be_mailed(api, page, tmp_path):
    page.goto(api.server.url)
    fit_from_start_page(page, spectra(tmp_path, points=401), "octane", points=401)
    assert any(
        line.startswith("Somewhere between 1") and "nm, higher values go with higher octane" in line
        for line in page.locator(".findings .positive").all_inner_texts()
    )
    page.goto(api.server.url)
    with page.expect_download() as download:
        row = page.locator("#models tr", has_text="octane from spectra.csv")
        row.get_by_role("link", name="report").click()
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
        expect(page.locator("h1").last).to_contain_text(MARKUP)
        page.goto(api.server.url)
        expect(page.locator("#models")).to_contain_text(f"{MARKUP}.csv")
        assert [KEY in cookie["value"] for cookie in page.context.cookies()] == [False]
        plot = page.goto(api.server.url + page.get_by_role("link", name="SVG").get_attribute("href"))
        assert plot.headers["cache-control"] == "no-store"
        page.goto(api.server.url)
        page.get_by_role("button", name="Sign out").click()
        for _ in ("the list", "the plot"):
            expect(page.get_by_label("API key")).to_be_visible()
            page.go_back()
        expect(page.get_by_label("API key")).to_be_visible()
    assert KEY not in api.server.log.read_text()


def try_out(page, method, path, body=None, **parameters):
    """Fills in a route of /docs, leaving every other field as the page offers it."""
    block = page.locator(f".opblock-{method}", has=page.locator(f'[data-path="{path}"]'))
    block.locator(".opblock-summary-control").click()
    block.locator(".try-out__btn").click()  # a search by role takes seconds on so large a page
    for name, value in parameters.items():
        block.locator(f'tr[data-param-name="{name}"] input').fill(value)
    if body is not None:
        block.locator("textarea.body-param__text").fill(json.dumps(body))
    with page.expect_response(lambda reply: "/v1/" in reply.url) as reply:
        block.locator("button.execute").click()
    assert reply.value.ok, reply.value.text()
    expect(block.locator(".live-responses-table")).to_be_visible(timeout=30_000)
    block.locator(".opblock-summary-control").click()  # or each later step would draw this route again
    return reply.value.json()


def test_the_whole_flow_can_be_tried_out_in_docs(api, page, box):
    x = box.x[:20, :8].round(2)  # the page is slow to show a large body
    small = {
        "t": list(range(8)),
        "curves": x.tolist(),
        "y": (np.trapezoid(x[:, 2:6]) + box.x[:20, 9] / 10).round(2).tolist(),
    }
    page.goto(f"{api.server.url}/docs")
    dataset = try_out(page, "post", "/v1/datasets", small)
    job = try_out(page, "post", "/v1/jobs", {"dataset_id": dataset["id"], **QUICK})
    model_id = try_out(page, "get", "/v1/jobs/{job_id}", job_id=job["id"], wait="50")["model_id"]
    assert try_out(page, "get", "/v1/models/{model_id}/beta", model_id=model_id)["findings"]
    body = {"curves": small["curves"][:3], "explain": True}
    reply = try_out(page, "post", "/v1/models/{model_id}/predict", body, model_id=model_id)
    assert reply["predictions"] == pytest.approx(small["y"][:3], abs=0.5)
    assert reply["explanation"]
