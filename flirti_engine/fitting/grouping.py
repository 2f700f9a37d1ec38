"""Groups the rows that are not independent, unless the request has already settled that."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from flirti_engine.dataset.dataset import MIN_GROUPS, Dataset
from flirti_engine.dataset.replicates import Replicates, find_replicates
from flirti_engine.errors import InputError
from flirti_engine.model.results import Grouping
from flirti_engine.problem.families import FAMILIES
from flirti_engine.problem.options import FitOptions
from flirti_engine.problem.study import Study, make_study

_EVIDENCE = {
    "same_curve": "Some rows have the same curve, or nearly so",
    "same_response": "Rows with the same y have very similar curves, as repeated scans of one sample do",
}
_UNTRUSTWORTHY = "The held-out error and the findings may be far too good."


@dataclass(frozen=True)
class GroupedData:
    dataset: Dataset
    study: Study
    options: FitOptions  # with no more folds than there are groups
    cause: Literal["given", "same_curve", "same_response"]
    warnings: list[str]

    def summary(self, study: Study) -> Grouping | None:
        """Describe the groups of the rows that were fitted, or return None if each row is alone."""
        sizes = np.bincount(study.sample.group_numbers())
        return Grouping(len(sizes), int(sizes.max()), self.cause) if sizes.max() > 1 else None


def group_replicates(
    dataset: Dataset, study: Study, options: FitOptions, validation: Dataset | None
) -> GroupedData:
    unchanged = GroupedData(dataset, study, options, "given", [])
    if dataset.groups is not None or dataset.independent_rows:
        return unchanged
    sample = study.sample
    found = find_replicates(sample.integrals, sample.y, FAMILIES[options.family].has_classes)
    if found is None:
        return unchanged
    evidence = _EVIDENCE[found.cause]
    if study.fold_labels is not None and options.folds is not None and options.fold_count is None:
        if len(set(zip(found.groups, study.fold_labels, strict=True))) == found.groups.max() + 1:
            return unchanged
        return replace(unchanged, warnings=[f"{evidence}, and the given folds part them. {_UNTRUSTWORTHY}"])
    try:
        return _grouped(dataset, found, options, validation)
    except InputError as error:
        return replace(unchanged, warnings=[f"{evidence}, but cannot be grouped: {error}. {_UNTRUSTWORTHY}"])


def _grouped(
    dataset: Dataset, found: Replicates, options: FitOptions, validation: Dataset | None
) -> GroupedData:
    count = int(found.groups.max()) + 1
    if count < MIN_GROUPS:
        raise InputError(f"there would be only {count} groups")
    groups = np.zeros(len(dataset.y), int)
    groups[dataset.row_weights() > 0] = found.groups
    dataset = replace(dataset, groups=[str(each) for each in groups])
    options = replace(
        options,
        folds=options.fold_count and min(options.fold_count, count),
        nested_folds=min(options.nested_folds, count),
    )
    warning = (
        f"{_EVIDENCE[found.cause]}. So the {len(found.groups)} rows were taken as {count} groups, which stay "
        "whole in folds and count as fewer rows in the bands. If they are independent, set group to none, or "
        "give each row a group of its own."
    )
    return GroupedData(dataset, make_study(dataset, options, validation), options, found.cause, [warning])
