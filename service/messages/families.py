"""The families that are offered for a dataset."""

from api_schemas import DatasetPreview
from flirti_engine.problem.families import FAMILIES, Binomial, Family, Multinomial


def suitable_families(dataset: DatasetPreview) -> list[Family]:
    """Return those that its response may suit, with the default first."""
    of_numbers = [] if dataset.classes else [each for each in FAMILIES.values() if not each.has_classes]
    return [Binomial(), *of_numbers] if dataset.binary else [*of_numbers, Multinomial()]
