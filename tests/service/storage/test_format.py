"""The records against the engine's dataclasses, and the way from an old format to the present one."""

import dataclasses
import json

import numpy as np
import pytest

from flirti_engine import common_grid, make_dataset
from service.messages.datasets import NamedDataset
from service.storage.format import codec, datasets, models
from service.storage.format.records import Format, Record

RECORDS = {
    each for module in (datasets, models) for each in vars(module).values() if each in Record.__subclasses__()
}


@pytest.mark.parametrize("record", sorted(RECORDS, key=str), ids=lambda record: record.__name__)
def test_every_field_of_the_engine_is_stored(record):
    attributes = {field.alias or key for key, field in record.model_fields.items()}
    attributes |= {"ids"} if record is datasets.Data else set()  # they are stored beside it
    assert attributes == {field.name for field in dataclasses.fields(record.stands_for)}
    assert all(field.is_required() for field in record.model_fields.values())


def test_migrations_run_from_the_stored_format_on(box):
    def step(suffix):
        return lambda content: content | {"name": content["name"] + suffix}

    named = NamedDataset(make_dataset(common_grid(box.t, box.x), box.y), "1", None)
    first, second, third = (Format(datasets.Dataset, [step("2"), step("3")][:count]) for count in range(3))
    found = [codec.unpack(third, codec.pack(each, named)) for each in (first, second, third)]
    assert [each.name for each in found] == ["123", "13", "1"]
    np.testing.assert_array_equal(found[0].data.curves.x, box.x)
    assert json.dumps(codec.pack(third, named).document).startswith('{"format": 3')
