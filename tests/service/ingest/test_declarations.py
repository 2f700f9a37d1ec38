"""What R, DataSet and ARFF files declare about their values is kept: labels, their order, axes and times."""

from datetime import UTC, datetime

import numpy as np
import pytest

from flirti_engine import FitOptions, InputError, fit
from service.report.page import report_body
from tests.service.ingest.study import IDS, SHUFFLED, T, X, Y, assert_is_the_study, new_curves, wide
from tests.service.ingest.tables import read, turned
from tests.service.ingest.writers import arff, dataset_object, mat, r_text

SPECTRA = {f"X{t}": (values,) for t, values in zip(T, turned(X), strict=True)}


def factor(codes, *levels):
    return codes, {"levels": list(levels), "class": ["factor"]}


def timed(seconds, **attributes):
    """Return a long table whose times are a POSIXct."""
    times = [float(each) for each in seconds] * 12, {"class": ["POSIXct", "POSIXt"], **attributes}
    ids, y = np.repeat(IDS, 10).tolist(), np.repeat(Y, 10).tolist()
    return read(r_text(id=(ids,), time=times, value=(np.ravel(X).tolist(),), y=(y,)))


@pytest.mark.slow
def test_the_order_of_levels_says_which_class_is_the_1():
    is_high = np.mean(X, axis=1) > np.median(np.mean(X, axis=1))
    named = read(
        r_text(fat=factor((is_high * 2 + 1).tolist(), "low", "unused", "high"), **SPECTRA), response="fat"
    )
    assert (named.data.classes, named.data.y.tolist()) == (["low", "high"], is_high.tolist())
    assert "'high' counts as 1 and 'low' as 0" in named.warnings[0]

    as_text = read(wide(fat=np.where(is_high, "high", "low")), response="fat").data
    assert as_text.classes == ["high", "low"]
    options = FitOptions(family="binomial", derivatives=[1], omegas=[5.0], bootstrap=0)
    model = fit(named.data, options, validation=as_text)
    assert model.predict(as_text.curves).values[is_high].min() > 0.5
    assert model.evaluate(as_text).accuracy > 0.9
    assert "fat = high counts as 1, and fat = low as 0" in report_body(model, None)


@pytest.mark.slow
def test_a_level_called_na_is_no_gap():
    region = factor([1, 2, 3] * 3 + [1, 2, -(2**31)], "NA", "EU", "AS")
    for named in (
        read(r_text(y=region, **SPECTRA)),
        read(wide(id=IDS), r_text(id=(IDS,), y=region)),
    ):
        assert (named.data.classes, named.data.y.tolist()) == (["NA", "EU", "AS"], [0, 1, 2] * 3 + [0, 1])


@pytest.mark.slow
def test_a_repeated_name_in_r_is_refused_where_it_is_used():
    content = r_text(fat=(Y,), fat_=(Y[::-1],), oil=(Y,), **SPECTRA)
    assert_is_the_study(read(content, response="oil"))
    with pytest.raises(InputError, match="both 'fat'"):
        read(content, response="fat")


@pytest.mark.slow
def test_r_times_are_read_on_their_own_clock():
    midnight = datetime(2024, 10, 27, tzinfo=UTC).timestamp()
    day = midnight / 86_400
    quarters = timed(midnight - 9 * 3600 + np.arange(10) / 4, tzone=["Asia/Tokyo"])
    np.testing.assert_allclose((quarters.data.curves.t - day) * 86_400, np.arange(10) / 4, atol=1e-5)
    assert not quarters.warnings

    hours = midnight + 3600 * np.arange(10)
    for attributes, first_hour, cause in (({"tzone": ["Europe/Berlin"]}, 2, "go back"), ({}, 0, "in UTC")):
        named = timed(hours, **attributes)
        np.testing.assert_allclose((named.data.curves.t - day) * 24, first_hour + np.arange(10), atol=1e-6)
        assert cause in named.warnings[0]


@pytest.mark.slow
def test_eigenvector_datasets():
    spectra = dataset_object(
        X,
        label=[[IDS], [[]]],
        axisscale=[[[], ""], [np.array(T, float), "Wavelength (nm)"]],
        include=[[range(2, 13)], [range(1, 10)]],
        classlookup=[[np.array([[1.0, "wheat"], [2.0, "rye"]], object)], [[]]],
        **{"class": [[[1.0, 2.0] * 6, "grain"], [[], ""]]},
    )
    lab = dataset_object(
        np.c_[Y, Y[::-1]][SHUFFLED],
        label=[[np.array(IDS)[SHUFFLED]], [["Moisture", "Oil"]]],
        axisscale=[[[]], [[1.0, 2.0]]],
        includ=[[[at for at, row in enumerate(SHUFFLED, 1) if row != 11]], [[1, 2]]],
    )
    content = mat(spectra=spectra, lab=lab)
    named = read(content, response="Moisture")
    assert_is_the_study(named, T[:9], X[1:11], Y[1:11])
    assert (named.ids, named.data.predictors[0].unit) == (IDS[1:11], "nm")
    assert "Samples that the DataSet does not include: 2. They were left out." in named.warnings
    data = read(content, response="grain").data
    assert (data.classes, data.y.tolist()) == (["rye", "wheat"], [0, 1] * 5)
    alone = dataset_object(X[:1], axisscale=[[[]], [T]])
    assert new_curves(mat(new=alone)).usable.curves.x.tolist() == X[:1]


@pytest.mark.parametrize("separator", [",", "\t", " ", ",\t"])
def test_arff_with_comments_and_any_separator(separator):
    labels = ["'5% fat, or so'", "NA"] * 6
    head, _ = arff(X, Y, "{'5% fat, or so', NA} % the class").split("@DATA\n")
    rows = [separator.join([*map(str, x), label]) for x, label in zip(X, labels, strict=True)]
    content = (
        head.replace(" NUMERIC", "\tNUMERIC % it's a, b") + "@DATA % now\n" + "\t% it's 1, 2\n".join(rows)
    )
    data = read(content).data
    assert (data.classes, data.y.tolist()) == (["5% fat, or so", "NA"], [0, 1] * 6)
    np.testing.assert_allclose(data.curves.x, X)
