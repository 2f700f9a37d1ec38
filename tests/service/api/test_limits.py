import gzip

import numpy as np
import pytest

from flirti_engine import FitOptions, InputError, common_grid, make_dataset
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


def test_a_job_that_cannot_fit_in_memory_is_refused_with_what_to_lower():
    x = np.random.default_rng(0).normal(size=(5000, 100))
    data, limits = make_dataset(common_grid(range(100), x), 1.0 * (x[:, 0] > 0)), Limits(max_job_bytes=1e8)
    assert limits.check_job(data, FitOptions(family="binomial")) > 0
    with pytest.raises(InputError, match=r"need about 1\d\d MB, where 100 MB .* Lower grid_size or folds"):
        limits.check_job(data, FitOptions(family="binomial", selection="min_cv"))
