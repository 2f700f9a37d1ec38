"""Defines what each layout's reader takes, a `ReadingRequest`, and what it returns, a `Reading`."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from api_schemas.files import FileOptions, Layout
from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import MIN_POINTS, Curves, common_grid, own_grids
from flirti_engine.curves.sampling import Sampling
from flirti_engine.errors import InputError, SampleError
from flirti_engine.naming import SampleNames
from service.ingest.bad_cells import BadCells
from service.ingest.cells import Place
from service.ingest.tables.column import Column
from service.ingest.tables.titles import find_title, require_title
from service.limits import Limits

MOST_KEY_CANDIDATES = 20
STEP_TOLERANCE = 0.02  # the share of a step by which points may differ and still count as equal


@dataclass(frozen=True)
class ReadingRequest:
    """The columns to read beside the curves, and what is known of the curves beforehand."""

    options: FileOptions
    limits: Limits
    columns: Sequence[str]  # the names of the columns to read, if the table has them
    response: str | None = None  # the one of those names that is the response's
    response_is_named: bool = False  # by the user, so that no other column may stand in for it
    # The remaining fields help to tell how the curves lie. These two come from a fitted model.
    sampling: Sampling | None = None
    unit: str | None = None
    # These three come from a separate table of responses.
    known_ids: frozenset[str] = frozenset()
    response_count: int | None = None
    id_is_elsewhere: bool = False  # the option id names a column of that table
    bad_cells: BadCells = field(default_factory=BadCells)  # reads the curves' values

    def positions(self, titles: Sequence[str], usual_response: str | None = None) -> dict[str, int]:
        """Return the position of each requested column that `titles` has, by its requested name.

        The column titled `usual_response` stands in for a response that nothing else names or gives.
        """
        found = {}
        for name in self.columns:
            at = find_title(titles, name)
            if at is not None:
                found[name] = at
        may_stand_in = not self.response_is_named and self.response_count is None
        if may_stand_in and self.response and usual_response in titles:
            found.setdefault(self.response, titles.index(usual_response))
        return found

    def id_position(self, titles: Sequence[str]) -> int | None:
        """Return the position of the column that the option id names."""
        if self.options.id is None:
            return None
        if self.id_is_elsewhere:
            return find_title(titles, self.options.id)
        return require_title(titles, self.options.id, "id")

    def covers_model(self, t: Floats) -> bool:
        """Return whether there is a model, and `t` reaches both ends of its range to within a step."""
        if self.sampling is None:
            return False
        step = self.sampling.step
        return bool(t.min() - step < self.sampling.start and t.max() + step > self.sampling.end)

    def are_model_points(self, t: Floats) -> bool:
        """Return whether there is a model, and each of `t` is one of its points, to within rounding."""
        known = self.model_points
        if known is None:
            return False
        nearest = known[np.searchsorted((known[1:] + known[:-1]) / 2, t)]
        return bool(np.abs(t - nearest).max() <= STEP_TOLERANCE * np.diff(known).min())

    def are_known_ids(self, names: Collection[str]) -> bool:
        """Return whether most of `names` are ids in the table of responses."""
        return len(self.known_ids.intersection(names)) > len(set(names)) / 2

    @property
    def named_titles(self) -> list[str]:
        """All the titles that the request names, and that a header may therefore have."""
        from_options = (self.options.id, self.options.time, self.options.value)
        return [*self.columns, *filter(None, from_options)]

    @property
    def model_points(self) -> Floats | None:
        return self.sampling.t if self.sampling else None


@dataclass
class Reading:
    """The curves of a file and the columns beside them, in one form whatever the layout was."""

    layout: Layout
    t: Floats | list[Floats]  # the points that all curves share, or a list of each curve's own
    x: Floats | list[Floats]  # a row for each curve, with NaN for a gap
    unit: str | None
    curve_titles: list[str]  # of the columns that the curves came from
    curve_place: Place
    ids: Column | None
    columns: dict[str, Column]  # by the requested names
    unused_titles: list[str]  # of the columns that were not asked for
    # Some of those columns are read anyway, since they may join the responses or reveal replicates.
    key_candidates: list[Column] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)  # sentences on what the file did not say outright

    def take(self, rows: Sequence[int]) -> "Reading":
        """Keep only these curves. `rows` must be ascending, and hold none twice."""
        if len(rows) == len(self.x):
            return self
        return replace(
            self,
            t=[self.t[row] for row in rows] if isinstance(self.t, list) else self.t,
            x=[self.x[row] for row in rows] if isinstance(self.x, list) else self.x[list(rows)],
            curve_place=lambda row: self.curve_place(rows[row]),
            ids=self.ids and self.ids.take(rows),
            columns={name: column.take(rows) for name, column in self.columns.items()},
            key_candidates=[column.take(rows) for column in self.key_candidates],
        )

    def names(self) -> SampleNames:
        """Return the curves' ids and places."""
        places = map(self.curve_place, range(len(self.x)))
        return SampleNames(
            self.ids.texts() if self.ids else None, [each[:1].lower() + each[1:] for each in places]
        )

    def curves(self) -> Curves:
        """Return the engine's curves, after checking that each has enough observed points."""
        if not len(self.x):
            raise InputError("The file has a header, but no rows")
        for row, x in enumerate(self.x):
            count = np.count_nonzero(~np.isnan(x))
            if count < MIN_POINTS:
                raise SampleError(
                    row,
                    "",
                    f"{self.curve_place(row)}: the curve has {count} observed points, where it needs "
                    f"{MIN_POINTS}. Remove it, or see the options layout and missing",
                )
        if isinstance(self.t, list) or isinstance(self.x, list):
            return own_grids(list(zip(self.t, self.x, strict=True)))
        return common_grid(self.t, self.x)

    def number_points(self, request: ReadingRequest) -> None:
        """Note that the file gives no sampling points, and take the model's if there are as many."""
        points = request.model_points
        if points is None or len(points) != len(self.t):
            self.assumed.append("The file gives no sampling points, so they are numbered from 1.")
        elif not np.array_equal(points, self.t):
            self.t = points
            self.warnings.append(
                "The file gives no sampling points. The model's were taken, in rising order."
            )


def find_key_candidates(
    titles: Sequence[str], used: Collection[int | None], cells_of: Callable[[int], list[str]] = lambda _: []
) -> list[int]:
    """Return the positions of the unused columns that are likeliest to be keys.

    Titles with a digit come last, since they may belong to another curve. Of too many columns, those with the
    most different cells are kept, where decimal numbers do not count.
    """

    def distinct_names(at: int) -> int:
        return len({text for text in cells_of(at) if not re.search(r"\d[.,]\d", text)})

    free = [at for at in range(len(titles)) if at not in used]
    free.sort(key=lambda at: bool(re.search(r"\d", titles[at])))
    if len(free) > MOST_KEY_CANDIDATES:
        free = sorted(free[:500], key=distinct_names, reverse=True)
    return free[:MOST_KEY_CANDIDATES]


def axis_titles(titles: Sequence[str], taken: Collection[int | None], request: ReadingRequest) -> list[str]:
    """Return the titles that may give sampling points, with "" for those that are taken or ignored."""
    ignored = {name.casefold() for name in request.options.ignore}
    return ["" if at in taken or title.casefold() in ignored else title for at, title in enumerate(titles)]
