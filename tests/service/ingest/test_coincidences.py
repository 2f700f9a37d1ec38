"""Small numbers, dates and stray columns that happen to look like keys, points or samples."""

import json

import numpy as np
import pytest

from api_schemas import DatasetRequest
from flirti_engine import InputError
from service.messages.datasets import request_chunks, to_dataset
from tests.service.ingest.study import (
    IDS,
    RISING,
    SHUFFLED,
    T,
    X,
    Y,
    assert_is_the_study,
    lab,
    new_curves,
    wide,
)
from tests.service.ingest.tables import read, text, turned

COUNTER = list(range(1, 13))
AGES = [3, 9, 4, 11, 7, 3, 8, 12, 5, 9, 6, 4]
DATES = [f"2024-01-{day:02}" for day in AGES]


def in_order(**columns):
    return turned([[title, *cells] for title, cells in columns.items()])


@pytest.mark.parametrize(
    "other",
    [AGES, DATES, [1, 2, 3] * 4, [f"rack {age}" for age in AGES], list(map(float, AGES))],
    ids=["ages", "dates", "batches", "racks", "ages from pandas"],
)
@pytest.mark.parametrize(("title", "options"), [("id", {}), ("Fly", {}), ("Fly", {"id": "Fly"})])
def test_running_ids_are_not_outdone_by_other_small_numbers(other, title, options):
    named = read(wide(**{title: COUNTER}, other=other), in_order(**{title: COUNTER}, fat=Y), **options)
    assert named.data.y.tolist() == Y


def test_small_numbers_that_join_more_curves_than_the_ids_are_asked_about():
    with pytest.raises(InputError, match="could be joined by 'age' or by 'id'"):
        read(wide(id=COUNTER, age=[min(age, 10) for age in AGES]), in_order(id=COUNTER[:10], fat=Y[:10]))


def test_a_random_order_of_measuring_is_asked_about():
    files = wide(id=COUNTER, run=[row + 1 for row in SHUFFLED]), in_order(id=COUNTER, fat=Y)
    with pytest.raises(InputError, match="could be joined by 'run' or by 'id'"):
        read(*files)
    assert read(*files, id="id").data.y.tolist() == Y


def test_small_numbers_still_join_repeated_scans_under_another_title():
    named = read(wide(id=COUNTER, animal=[1, 2, 3, 4, 5, 6] * 2), in_order(id=COUNTER[:6], fat=Y[:6]))
    assert named.data.y.tolist() == Y[:6] * 2


def test_a_count_of_the_responses_does_not_outdo_ids_with_gaps():
    ids = [1, 2, 3, 5, 6, 7, 8, 9, 10, 11, 12, 14]
    files = wide(Tier=COUNTER[::-1]), in_order(line=COUNTER, animal=ids, fat=Y)
    with pytest.raises(InputError, match="could be joined by 'line' or by 'animal'"):
        read(*files, response="fat")
    assert read(*files, response="fat", id="animal").data.y.tolist() == Y[10::-1]


def test_two_scans_of_a_rising_curve_are_no_pair_of_points_and_values():
    scans = np.repeat(RISING[:6], 2, axis=0) + np.tile([[0], [0.01]], (6, 1))
    named = read(turned(wide(x=scans.tolist(), child=sorted(IDS[:6] * 2))), in_order(child=IDS[:6], y=Y[:6]))
    np.testing.assert_array_equal(named.data.curves.x, scans)


@pytest.mark.parametrize("corner", ["id", "Fly", ""])
def test_running_ids_are_not_taken_for_a_models_points(corner):
    days = list(range(1, 11))
    table = wide([f"day{day}" for day in days], **{corner: COUNTER})
    for content in (table, turned(table)):
        np.testing.assert_array_equal(new_curves(content, days).usable.curves.x, X)
    for unclear in (table[:11], wide([f"ch{day}" for day in days], **{corner: COUNTER})[:11]):
        with pytest.raises(InputError, match="Set layout"):
            new_curves(unclear, days)
    np.testing.assert_array_equal(new_curves(wide(days, **{corner: IDS})[:11], days).usable.curves.x, X[:10])


def test_the_number_of_responses_does_not_overrule_the_titles():
    responses = in_order(Plot=COUNTER[:11], fat=Y[:11])
    with pytest.raises(InputError, match="Set layout"):
        read(wide(COUNTER[:10], Plot=COUNTER, batch=AGES), responses)


def test_a_turned_table_may_have_its_ids_below_its_first_row():
    named = read(turned(wide(measured=DATES, y=Y, id=IDS)))
    assert (named.ids, named.data.groups) == (IDS, None)
    with pytest.raises(InputError, match="Set response to one of 'fat', 'operator'"):
        read(turned(wide([f"X{t}" for t in T], fat=SHUFFLED, id=IDS, operator=["AB", "CD"] * 6)))


def test_spaces_in_dates_do_not_separate_a_lab_files_columns():
    dates = [f"{day + 12} Jan 2024" for day in COUNTER]
    responses = lab(id=COUNTER, measured=dates, fat=AGES)
    assert read(wide(id=COUNTER), responses, response="fat").data.y.tolist() == AGES


def test_numbers_in_a_header_are_not_taken_for_a_curve():
    barcodes = [100 + 37 * k % 101 for k in range(12)]
    table = turned(wide([f"{t} nm" for t in T], Lot=barcodes))
    assert_is_the_study(read(table, lab(Lot=barcodes, fat=Y)))
    points = [t + 0.5 for t in T]
    table = text(wide(list(map(str, points)), Lot=IDS), ";", decimal=",")
    assert_is_the_study(read(table, lab(Lot=IDS, fat=Y)), t=points)


def test_remarks_and_dotted_ids_make_no_groups():
    classes = [0, 1, 1] * 4
    assert read(wide(id=IDS, remark=["again", "", ""] * 4, y=classes)).data.groups is None
    assert read(wide(id=[f"{k // 6 + 1}.{k % 6 + 1}" for k in range(12)], y=classes)).warnings == []


def test_a_date_is_no_response_unless_it_is_named():
    with pytest.raises(InputError, match="Set response to one of 'Messdatum'"):
        read(wide(id=IDS, Messdatum=DATES))


@pytest.mark.parametrize("ids", [IDS, [letter * 3 for letter in "abcdefghijkl"]], ids=["codes", "words"])
def test_a_lab_file_may_begin_with_values_below_the_limit(ids):
    lead = ["<0.1", "<0.1", *Y[2:]]
    named = read(wide(id=ids), in_order(id=ids, lead=lead, zinc=lead), response="lead", missing=["<0.1"])
    assert named.data.y.tolist() == Y[2:]


def test_json_keeps_the_order_of_the_classes():
    body = {"t": T, "curves": X, "y": ["ill", "well"] * 6}
    for given in ({}, {"classes": ["well", "ill"]}):
        named = to_dataset(DatasetRequest(**body, **given))
        assert named.data.y[0] == len(given)
        sent = json.loads(b"".join(request_chunks(named)))
        assert (sent["y"], sent.get("classes")) == (body["y"], given.get("classes"))
    for wrong in (["well"], ["well", "ill", "ill"], ["well", "ill", "dead"], [True, False]):
        with pytest.raises(InputError, match="classes must list each label of y once"):
            to_dataset(DatasetRequest(**body, classes=wrong))


def test_responses_with_a_unit_in_each_cell_are_not_called_classes():
    with pytest.raises(InputError, match=r"is not a number\. Move the unit '%' from the cells to the title"):
        read(wide(id=IDS, y=[f"{each} %" for each in Y]))
