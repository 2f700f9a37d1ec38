import base64
import html
import io
import json
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from flirti_engine import FitOptions, common_grid, fit, make_dataset, sentences
from service.report import figures
from tests.engine.fitting.test_calibration import fitted, spectra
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


def test_sentences_lead_with_the_findings_on_the_users_axis(api, box):
    body = body_of(box) | {"unit": "nm", "response_name": "fat", "y": (-box.y).tolist()}
    model = api.fit(api.add(body), permutations=9)
    page, beta = report_of(api, model), api.get(f"{model}/beta")
    (finding,), (_, region, _) = beta["findings"], beta["regions"]
    (said,) = re.finditer(r"between ([\d.]+) and ([\d.]+) nm, higher values go with lower fat", page)
    assert said.start() < page.index("<figure>")
    assert (float(said[1]), float(said[2])) == pytest.approx((finding["start"], finding["end"]), abs=0.5)
    assert (finding["start"], finding["end"]) == pytest.approx((110, 120), abs=1)
    assert re.findall("<h2.*?>(.*?)</h2>", page)[:3] == [
        "What matters",
        "How accurate it is",
        "What to watch out for",
    ]
    shown, folded = page.split("<details")
    size = re.search(r"<td[^>]*>\N{MINUS SIGN}([\d.]+) \(", shown)[1]
    assert float(size) == pytest.approx(-finding["size"]["estimate"], abs=0.01)
    assert f"<td>{region['start']:.0f} to {region['end']:.0f} nm</td>" in folded
    titles = ["t (nm)", "Observed fat", "Permutations", "Share of draws", "Decades below the largest λ"]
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


def test_a_region_without_a_finding_is_marked_and_twins_are_named(api, box):
    x = box.x.copy()
    x[:, 25:33] = x[:, 5:13]
    body = body_of(box) | {
        "domain": [99.5, 140.5],
        "curves": x.tolist(),
        "y": (x[:, 8:10].sum(axis=1) + box.y - box.mean).tolist(),
    }
    page = report_of(api, api.fit(api.add(body)))
    assert re.search(
        r"in 10\d to 1[01]\d \(positive\) or 12\d to 1[23]\d \(positive\). These data cannot", page
    )
    assert "Somewhere between" not in page
    assert ">no</td>" in page
    assert ">yes</td>" not in page
    assert "no finding" in figures_of(page)[0]


@pytest.mark.parametrize("baseline", [0, 30])
def test_a_size_is_said_to_be_cancelled_only_under_a_baseline(api, box, baseline):
    x = box.x + baseline * np.random.default_rng(0).standard_normal((80, 1))
    y = box.y - 2 * box.x[:, 25:35].sum(axis=1)
    page = report_of(
        api, api.fit(api.add(body_of(box) | {"curves": x.tolist(), "y": y.tolist()}), lambdas=[1e6])
    )
    assert "Somewhere between" in page
    assert ("cancel most of that" in page) == bool(baseline)


def test_neighbouring_findings_that_cancel_are_told_as_one_shape(api, box):
    random = np.random.default_rng(0)
    x = box.x + 30 * random.standard_normal((80, 1))
    y = np.trapezoid(box.x[:, 10:15]) - np.trapezoid(box.x[:, 14:19]) + 0.5 * random.standard_normal(80)
    page = report_of(api, api.fit(api.add(body_of(box) | {"curves": x.tolist(), "y": y.tolist()})))
    assert re.search(r"Between 110 and 11[89], the shape of the curve goes with y", page)
    assert re.search(r"Values at 110 to 11[34] count upwards, and those at 11[45] to 11[89] downwards", page)
    assert "Its shape matters." in page


def test_the_plot_as_files(api, model):
    assert {"80% band", "β = 0"} <= set(texts_of(api.http.get(f"{model}/beta.svg?level=0.8").content))
    assert imread(io.BytesIO(api.http.get(f"{model}/beta.png").content)).shape[:2] == (1000, 1520)


def test_dates_are_shown_as_dates(api, box):
    days = np.datetime64("2024-03-01") + np.arange(41)
    lines = [",".join(map(str, row)) for row in [["y", *days], *np.column_stack([box.y, box.x])]]
    model = api.fit(api.call("POST", "/v1/datasets", 201, content="\n".join(lines))["id"])
    assert re.search(
        r"between 2024-03-\d\d and 2024-03-2\d, higher values go with higher y", report_of(api, model)
    )


@pytest.mark.parametrize("outliers", ["warn", "drop"])
def test_a_wild_response_is_named_at_the_edge_and_does_not_squash_the_others(outliers):
    x, y = spectra()
    y[7] = -999
    figures.predictions(axes := Figure().subplots(), fitted(x, y, outliers=outliers), "Predicted")
    _, others, wild = axes.lines
    assert sorted(others.get_ydata()) == sorted(np.delete(y, 7))
    assert wild.get_marker() == "v"
    assert len(axes.texts) == 1
    assert axes.get_ylim()[0] > -200


def test_a_finding_that_the_fitted_beta_lacks_is_explained(box):
    model = fit(make_dataset(common_grid(box.t, box.x), box.y), FitOptions(derivatives=[1], folds=4))
    (finding,) = model.effect().findings()
    said = f"leaves out what was found in {finding.start:.0f} to {finding.end:.0f}."
    assert "leaves out" not in " ".join(sentences.summary(model))
    for factor in (0, -1):
        other = replace(model, coefficients=replace(model.coefficients, eta=factor * model.coefficients.eta))
        assert said in " ".join(sentences.summary(other))
