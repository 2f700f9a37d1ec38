"""What each layout's reader is asked for, and what it gives."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from api_schemas.files import FileOptions, Layout
from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import MIN_POINTS, Curves, common_grid, own_grids
from flirti_engine.curves.sampling import Sampling
from flirti_engine.errors import InputError
from service.ingest.cells import Place
from service.ingest.tables.column import Column
from service.ingest.tables.titles import find_title, require_title
from service.limits import Limits

MOST_POSSIBLE_KEYS = 20


@dataclass(frozen=True)
class ReadingRequest:
    options: FileOptions
    limits: Limits
    columns: Sequence[str]  # to be read if they are there
    response: str | None = None  # which of them that is
    response_is_named: bool = False
    # The rest is evidence of how the curves lie: a model's points, or what a table of responses holds.
    sampling: Sampling | None = None
    unit: str | None = None
    known_ids: frozenset[str] = frozenset()
    response_count: int | None = None
    id_is_elsewhere: bool = False  # the option id names a column of the responses

    def positions(self, titles: Sequence[str], usual_response: str | None = None) -> dict[str, int]:
        """Of the requested columns that these titles have."""
        found = {name: at for name in self.columns if (at := find_title(titles, name)) is not None}
        is_free = not self.response_is_named and self.response_count is None
        if is_free and self.response and usual_response in titles:
            found.setdefault(self.response, titles.index(usual_response))
        return found

    def named_id(self, titles: Sequence[str]) -> int | None:
        if self.options.id is None:
            return None
        return (
            find_title(titles, self.options.id)
            if self.id_is_elsewhere
            else require_title(titles, self.options.id, "id")
        )

    def suits(self, t: Floats) -> bool:
        """Whether these points cover the model's."""
        own = self.sampling
        return own is not None and bool(t.min() - own.step < own.start and t.max() + own.step > own.end)

    def knows(self, names: Collection[str]) -> bool:
        return len(self.known_ids.intersection(names)) > len(set(names)) / 2

    @property
    def titles(self) -> list[str]:
        """All that the request names."""
        return [*self.columns, *filter(None, (self.options.id, self.options.time, self.options.value))]

    @property
    def model_points(self) -> Floats | None:
        return self.sampling.t if self.sampling else None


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
    others: list[str]  # the titles that were not asked for
    spare: list[Column] = field(default_factory=list)  # some of their columns, which could be keys
    warnings: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)

    def take(self, rows: Sequence[int]) -> "Reading":
        if len(rows) == len(self.x):
            return self
        return replace(
            self,
            t=[self.t[row] for row in rows] if isinstance(self.t, list) else self.t,
            x=[self.x[row] for row in rows] if isinstance(self.x, list) else self.x[list(rows)],
            curve_place=lambda row: self.curve_place(rows[row]),
            ids=self.ids and self.ids.take(rows),
            columns={name: column.take(rows) for name, column in self.columns.items()},
            spare=[column.take(rows) for column in self.spare],
        )

    def curves(self) -> Curves:
        if not len(self.x):
            raise InputError("The file has a header, but no rows")
        for row, x in enumerate(self.x):
            if (count := np.count_nonzero(~np.isnan(x))) < MIN_POINTS:
                raise InputError(
                    f"{self.curve_place(row)}: the curve has {count} observed points, where it needs "
                    f"{MIN_POINTS}. Remove it, or see the options layout and missing"
                )
        if isinstance(self.t, list) or isinstance(self.x, list):
            return own_grids(list(zip(self.t, self.x, strict=True)))
        return common_grid(self.t, self.x)

    def number_points(self, request: ReadingRequest) -> None:
        """For a file that gives no points. New curves are then at the model's, if they have as many."""
        points = request.model_points
        if points is None or len(points) != len(self.t):
            self.assumed.append("The file gives no sampling points, so they are numbered from 1.")
        elif not np.array_equal(points, self.t):
            self.t = points
            self.warnings.append(
                "The file gives no sampling points. The model's were taken, in rising order."
            )


def possible_keys(
    titles: Sequence[str], used: Collection[int | None], sample: Callable[[int], list[str]] = lambda _: []
) -> list[int]:
    """Those whose cells vary most. Numbered titles come last, since they may be of another curve."""
    free = sorted(
        (at for at in range(len(titles)) if at not in used), key=lambda at: bool(re.search(r"\d", titles[at]))
    )
    if len(free) > MOST_POSSIBLE_KEYS:
        free = sorted(
            free[:500], key=lambda at: -len({text for text in sample(at) if not re.search(r"\d[.,]\d", text)})
        )
    return free[:MOST_POSSIBLE_KEYS]


def axis_titles(titles: Sequence[str], taken: Collection[int | None], request: ReadingRequest) -> list[str]:
    """With those blanked that have another role."""
    request.limits.check_table(0, len(titles) // 2)
    ignored = {name.casefold() for name in request.options.ignore}
    return ["" if at in taken or title.casefold() in ignored else title for at, title in enumerate(titles)]
