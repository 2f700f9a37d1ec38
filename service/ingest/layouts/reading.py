"""What each layout's reader is asked for, and what it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from api_schemas.files import FileOptions, Layout
from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import MIN_POINTS, Curves, common_grid, own_grids
from flirti_engine.errors import InputError
from service.ingest.cells import Place
from service.ingest.tables.roles import Column
from service.ingest.tables.table import find_title
from service.limits import Limits


@dataclass(frozen=True)
class ReadingRequest:
    options: FileOptions
    limits: Limits
    columns: Sequence[str]  # to be read if they are there; the response first, if one is wanted
    # These tell rows from columns where the titles cannot: by a model's domain, or a second file's ids.
    suits_points: Callable[[Floats], bool] | None = None
    known_ids: frozenset[str] = frozenset()

    def positions(self, titles: Sequence[str]) -> dict[str, int]:
        """Of the requested columns that these titles have."""
        return {name: at for name in self.columns if (at := find_title(titles, name)) is not None}


@dataclass
class Reading:
    layout: Layout
    t: Floats | list[Floats]  # shared, or each curve's own
    x: Floats | list[Floats]
    unit: str | None
    curve_titles: list[str]
    curve_place: Place
    ids: Column | None
    columns: dict[str, Column]  # by the requested names
    others: list[str]  # the titles that were not read
    warnings: list[str] = field(default_factory=list)

    def curves(self, rows: Sequence[int]) -> Curves:
        for row in rows:
            if (count := np.count_nonzero(~np.isnan(self.x[row]))) < MIN_POINTS:
                raise InputError(
                    f"{self.curve_place(row)}: the curve has {count} observed points, where it needs "
                    f"{MIN_POINTS}. Remove it, or see the options layout and missing"
                )
        if isinstance(self.t, list) or isinstance(self.x, list):
            return own_grids([(self.t[row], self.x[row]) for row in rows])
        return common_grid(self.t, self.x if len(rows) == len(self.x) else self.x[list(rows)])
