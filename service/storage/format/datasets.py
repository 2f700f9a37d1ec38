"""The definition of a stored dataset. A change to its keys needs a step in `migrations`."""

import numpy as np
from pydantic import Field

from flirti_engine.curves import sampled
from flirti_engine.dataset import dataset
from service.messages.datasets import NamedDataset
from service.storage.format import migrations
from service.storage.format.records import Format, Record

Array = np.ndarray


class CommonGrid(Record):
    stands_for = sampled.CommonGrid
    t: Array
    x: Array


class OwnGrids(Record):
    stands_for = sampled.OwnGrids
    t: Array
    x: Array
    starts: Array


class Predictor(Record):
    stands_for = dataset.Predictor
    name: str | None
    curves: OwnGrids | CommonGrid = Field(union_mode="left_to_right")
    domain: tuple[float, float]
    unit: str | None


class Data(Record):
    stands_for = dataset.Dataset
    predictors: list[Predictor]
    y: Array
    classes: list[str] | list[bool] | None
    offset: Array | None
    weights: Array | None
    groups: list[str] | None
    covariates: dict[str, Array | list[str]]
    response_name: str | None
    independent_rows: bool
    offset_name: str | None
    places: list[str] | None


class Dataset(Record):
    stands_for = NamedDataset
    data: Data
    name: str | None
    ids: list[str] | None
    understood: None  # this and the warnings are kept in the row's summary
    warnings: list[str]


DATASET: Format[NamedDataset] = Format(Dataset, migrations.OF_DATASETS)
