"""The families that are offered for a dataset."""

from contextlib import suppress

import numpy as np

from api_schemas import DatasetPreview
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import InputError
from flirti_engine.problem.families import FAMILIES, Binomial, Family, Multinomial, family_for


def default_family(dataset: DatasetPreview) -> Family:
    """Return the family that the command line fits unless it is told another."""
    return Binomial() if dataset.binary else family_for(dataset.classes)


def suitable_families(data: Dataset) -> list[Family]:
    """Return those that can be fitted to the response, with the default first."""
    of_classes = Binomial() if len(np.unique(data.y)) == 2 else Multinomial()
    of_numbers = [each for each in FAMILIES.values() if not each.has_classes]
    candidates = [of_classes, *of_numbers] if isinstance(of_classes, Binomial) else [*of_numbers, of_classes]
    suitable = []
    for family in candidates:
        with suppress(InputError):
            coded = family.coded(coded_for(family.name, data))
            if family.has_classes or data.classes is None:
                family.check(coded.y)
                suitable.append(family)
    return suitable


def coded_for(family: str, data: Dataset) -> Dataset:
    """Return the dataset with two numbers such as 1 and 2 as labels, if they are to be fitted as classes."""
    values = np.unique(data.y).tolist()
    if family == Binomial.name and len(values) == 2 and values != [0, 1]:
        return data.labelled()
    return data
