import base64
import html
import io
import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

from tests.service.harness import body_of

pytestmark = pytest.mark.slow
HOSTILE = "</text><script>alert(1)</script> $\\frac$ 脂肪\x07"


def report_of(api, model):
    reply = api.http.get(f"{model}/report").raise_for_status()
    assert "default-src 'none'" in reply.headers["content-security-policy"]
    assert not re.search(r"<script|(src|href|srcset)=\"(?!data:|#)", reply.text)
    return reply.text


def texts_of(svg):
    tree = ElementTree.fromstring(svg)
    assert not [each for each in tree.iter() if each.tag.endswith("script")]
    return [each.text for each in tree.iter() if each.tag.endswith("}text")]


def figures_of(page):
    return [texts_of(base64.b64decode(each)) for each in re.findall(r'<img src="[^,]+,([^"]+)"', page)]


def test_sentences_state_the_regions_on_the_users_axis(api, box):
    body = body_of(box) | {"unit": "nm", "response_name": "fat", "y": (-box.y).tolist()}
    model = api.fit(api.add(body), permutations=9)
    page, regions = report_of(api, model), api.get(f"{model}/beta")["regions"]
    said = re.findall(r"between ([\d.]+) and ([\d.]+) nm go with (\w+) fat", page)
    unused = re.search("does not use the values from (.*) nm", page)[1]
    said += [(*ends, "") for ends in re.findall(r"([\d.]+) to ([\d.]+)", unused)]
    for (start, end, word), region in zip(sorted(said), regions, strict=True):
        assert word == ["", "higher", "lower"][region["sign"]]
        assert (float(start), float(end)) == pytest.approx((region["start"], region["end"]), abs=0.5)
    assert any(word == "lower" and float(start) < 112 and float(end) > 118 for start, end, word in said)
    titles = ["t (nm)", "Share of resamples", "Observed fat", "Decades below the largest λ", "Permutations"]
    assert all(title in texts for title, texts in zip(titles, figures_of(page), strict=True))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"omegas": [3], "lambdas": [1e6], "bootstrap": 0},
        {"basis_degree": 2, "derivatives": [3], "extra_derivatives": {1: None}, "seed": 4},
        {"method": "dantzig", "preprocessing": {"snv": True}, "periodic": True},
    ],
    ids=["plain", "empty", "splines", "preprocessed"],
)
def test_the_request_in_the_report_gives_the_same_model(api, dataset_id, options):
    model = api.fit(dataset_id, **options)
    request = json.loads(
        html.unescape(re.search(r'id="request">(.*?)</pre>', report_of(api, model), re.S)[1])
    )
    again = api.model_of(api.start(**request))
    assert api.get(f"{again}/export") == api.get(f"{model}/export")


def test_classes_predictors_and_covariates_with_hostile_names(api, box):
    body = {
        "name": HOSTILE,
        "response_name": HOSTILE,
        "y": np.where(box.y > np.median(box.y), "<b>ill", "_well").tolist(),
        "covariates": {HOSTILE: ["<i>", "<u>"] * 40},
        "predictors": {
            HOSTILE: {"t": box.t[:25].tolist(), "curves": box.x[:, :25].tolist(), "unit": HOSTILE},
            "rest": {"t": box.t[25:].tolist(), "curves": box.x[:, 25:].tolist()},
        },
    }
    model = api.fit(api.add(body), family="binomial")
    page = report_of(api, model)
    assert not re.search("<[iu]>|<b>ill", page)
    assert "odds of &lt;/text&gt;&lt;script&gt;" in page
    assert sum("Probability predicted out of fold" in texts for texts in figures_of(page)) == 1
    assert any("</text><script>" in text for text in texts_of(api.http.get(f"{model}/beta.svg").content))
    assert api.http.get(f"{model}/beta.png").status_code == 200
    assert "rest" in texts_of(api.http.get(f"{model}/beta.svg?predictor=rest").content)
    assert "no predictor" in api.get(f"{model}/beta.svg", 422, predictor="none")


def test_the_plot_as_files(api, model):
    assert {"80% band", "β = 0"} <= set(texts_of(api.http.get(f"{model}/beta.svg?level=0.8").content))
    assert imread(io.BytesIO(api.http.get(f"{model}/beta.png").content)).shape[:2] == (1000, 1520)


def test_dates_are_shown_as_dates(api, box):
    days = np.datetime64("2024-03-01") + np.arange(41)
    lines = [",".join(map(str, row)) for row in [["y", *days], *np.column_stack([box.y, box.x])]]
    model = api.fit(api.call("POST", "/v1/datasets", 201, content="\n".join(lines))["id"])
    assert re.search(r"between 2024-03-\d\d and 2024-03-2\d go with higher y", report_of(api, model))
