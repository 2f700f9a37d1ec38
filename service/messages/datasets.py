"""A dataset with what the service knows of it besides."""

from dataclasses import dataclass, field

import numpy as np

import api_schemas
from api_schemas.datasets import DatasetPredictor
from api_schemas.files import Understood
from flirti_engine.dataset.dataset import Dataset


@dataclass(frozen=True)
class NamedDataset:
    data: Dataset
    name: str | None
    ids: list[str] | None
    understood: Understood | None = None  # this and the warnings are kept in the summary only
    warnings: list[str] = field(default_factory=list)


def preview(named: NamedDataset) -> api_schemas.DatasetPreview:
    data = named.data
    predictors = [
        DatasetPredictor(
            name=each.name,
            points=int(each.curves.point_counts().max()),
            domain=list(each.domain),
            unit=each.unit,
            gaps_filled=int(np.isnan(each.curves.x).sum()),
        )
        for each in data.predictors
    ]
    return api_schemas.DatasetPreview(
        name=named.name,
        n=len(data.y),
        predictors=predictors,
        covariates=list(data.covariates),
        groups=None if data.groups is None else len(set(data.groups)),
        classes=data.classes,
        binary=bool(np.isin(data.y, (0, 1)).all()),
        understood=named.understood,
        warnings=named.warnings + data.warnings(),
    )
