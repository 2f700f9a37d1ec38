import gzip

import numpy as np
import pytest

from flirti_engine import FitOptions, InputError, common_grid, make_dataset
from flirti_engine.problem.study import make_study
from flirti_engine.tuning.cost import expected_bytes, expected_cost, work
from service.limits import Limits
from tests.service.harness import serving
from tests.service.ingest.tables import T, X, Y, as_bytes, rows, workbook

LIMITS = {
    "BODY_BYTES": 20_000,
    "UNPACKED_BYTES": 50_000,
    "CURVES": 8,
    "POINTS": 6,
    "GRID_SIZE": 30,
    "WORK": 100_000,
}
GOOD = {"t": T, "curves": X, "y": Y}
PADDED = as_bytes(rows()) + b"\n" * 60_000


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    variables = {f"FLIRTI_MAX_{name}": str(value) for name, value in LIMITS.items()}
    with serving(tmp_path_factory.mktemp("strict"), workers=0, **variables) as api:
        yield api


@pytest.mark.parametrize(
    ("request_", "status", "limit"),
    [
        ({"content": PADDED}, 413, "BODY_BYTES"),
        ({"content": [PADDED[:15_000]] * 4}, 413, "BODY_BYTES"),
        ({"files": {"file": PADDED}}, 413, "BODY_BYTES"),
        ({"content": gzip.compress(PADDED)}, 413, "UNPACKED_BYTES"),
        ({"content": workbook(a=rows(), b=[["a" * 30_000], ["b" * 30_000]])}, 413, "UNPACKED_BYTES"),
        ({"json": GOOD | {"curves": X * 2}}, 413, "CURVES"),
        ({"json": GOOD | {"curves": [T * 2]}}, 413, "POINTS"),
        ({"content": b'{"name": ' + b"[" * 21 + b"]" * 21 + b"}"}, 400, "JSON_DEPTH"),
        ({"content": b'{"curves": ' + b"[" * 9000}, 400, "JSON_DEPTH"),
    ],
)
def test_upload_past_a_limit_is_refused(strict, request_, status, limit):
    before = strict.get("/v1/datasets")
    assert f"FLIRTI_MAX_{limit}" in strict.call("POST", "/v1/datasets", status, **request_)
    assert strict.get("/v1/datasets") == before


def test_job_past_a_limit_is_refused(strict):
    dataset_id = strict.add(GOOD)
    strict.start(dataset_id)
    assert "FLIRTI_MAX_GRID_SIZE" in strict.post("/v1/jobs", 422, dataset_id=dataset_id, grid_size=31)
    assert "FLIRTI_MAX_WORK" in strict.post("/v1/jobs", 422, dataset_id=dataset_id, bootstrap=1000)
    assert "FLIRTI_MAX_BODY_BYTES" in strict.post("/v1/jobs", 413, dataset_id=dataset_id, folds=[1] * 20_000)


def test_a_job_that_is_too_large_is_refused_in_the_words_of_its_request():
    x = np.random.default_rng(0).normal(size=(5000, 100))
    data, limits = make_dataset(common_grid(range(100), x), 1.0 * (x[:, 0] > 0)), Limits(max_job_bytes=1e8)
    assert limits.check_job(data, FitOptions(family="binomial")) > 0
    advice = "lower grid_size, use fewer folds, leave the tuning to the default"
    with pytest.raises(InputError, match=rf"with 10 folds would need about 1\d\d MB .* 100 MB .* {advice}"):
        limits.check_job(data, FitOptions(family="binomial", selection="min_cv", grid_size=100, folds=10))
    for tight in (Limits(max_job_bytes=1e6), Limits(max_work=1e6)):
        with pytest.raises(InputError, match="5,000 curves in 100 cells with 199 permutations") as refusal:
            tight.check_job(data, FitOptions(permutations=199))
        assert "grid_size" not in str(refusal.value)
        assert "folds" not in str(refusal.value)


def test_a_job_is_estimated_for_the_grid_that_it_will_choose_within_the_limits():
    random = np.random.default_rng(0)
    x, noise = random.normal(size=(200, 900)), random.normal(size=200)
    narrow = make_dataset(common_grid(range(900), x), x[:, 400] + 0.1 * noise)
    broad = make_dataset(common_grid(range(900), x), x[:, 300:600].sum(axis=1) + noise)
    options = FitOptions()
    study = make_study(narrow, options)
    seconds = {cells: expected_cost(study, options, cells).seconds for cells in (100, 300, 900)}
    assert seconds[100] < seconds[300] < seconds[900]
    assert Limits().check_job(broad, options) == seconds[100]
    assert Limits().check_job(narrow, options) == seconds[900]
    assert Limits().check_job(narrow, FitOptions(grid_size=100)) == seconds[100]
    for cells in (100, 300):
        by_memory = Limits(max_job_bytes=expected_bytes(narrow, study, options, cells))
        for limits in (by_memory, Limits(max_work=work(study, options, cells)), Limits(max_grid_size=cells)):
            assert limits.most_cells(narrow, study, options) == cells
        assert by_memory.check_job(narrow, options) == seconds[cells]
