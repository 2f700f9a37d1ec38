"""Tasks reach the workers whole, and large arrays are shared with them."""

from functools import partial

import numpy as np
from joblib import parallel_config

from flirti_engine.parallel.progress import Progress


def look(arrays, name):
    return np.array(arrays[name]), arrays[name].flags.writeable


def test_workers_get_all_arrays_and_share_the_large_ones():
    large = np.random.default_rng(0).normal(size=(600, 500))
    arrays = {"small": large[:3].copy(), "by rows": large, "by columns": large.T, "strided": large[:, ::2]}
    with parallel_config("loky", n_jobs=2):
        found = Progress({"look": 1}, None).run("look", partial(look, arrays), list(arrays))
    for sent, (arrived, _) in zip(arrays.values(), found, strict=True):
        np.testing.assert_array_equal(arrived, sent)
    assert [own for _, own in found[:3]] == [True, False, False]
