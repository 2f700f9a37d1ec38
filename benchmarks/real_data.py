"""The real data sets, which are not part of the project. FLIRTI_SHARED_DATA names their folder."""

import csv
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flirti_engine import common_grid, make_dataset
from flirti_engine.arrays import Floats, Ints
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.problem.families import FamilyName

FOLDER = Path(os.environ.get("FLIRTI_SHARED_DATA") or Path(__file__).parents[2] / "shared" / "data")
ABSENT = f"The real data sets are not in {FOLDER}. Set FLIRTI_SHARED_DATA."
NAMES = ("weather", "tecator", "gasoline", "dti", "dti_visits", "growth")


@dataclass(frozen=True)
class RealData:
    t: Floats
    x: Floats
    y: Floats
    scalars: dict[str, Floats]

    def dataset(self) -> Dataset:
        return make_dataset(common_grid(self.t, self.x), self.y, groups=self.scalars.get("subject"))


def family(name: str) -> FamilyName:
    return "binomial" if name in ("dti_visits", "growth") else "gaussian"


def read_table(name: str) -> list[list[str]]:
    if not FOLDER.is_dir():
        raise SystemExit(ABSENT)
    with (FOLDER / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def load(name: str) -> RealData:
    (_id, *titles), *rows = read_table(name)
    values = np.array([[float(cell or "nan") for cell in row[1:]] for row in rows])
    first = next(column for column, title in enumerate(titles) if title[0].isdigit())
    scalars = dict(zip(titles[1:first], values.T[1:first], strict=True))
    return RealData(np.array(titles[first:], float), values[:, first:], values[:, 0], scalars)


def folds(name: str) -> Ints:
    """Each curve's fixed outer fold."""
    return np.array([int(row[1]) for row in read_table(f"folds/{name}")[1:]])
