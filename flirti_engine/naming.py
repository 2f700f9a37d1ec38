"""What warnings and refusals call a sample: its id, or else its place in the user's file.

A check knows a sample only by its index, and raises a `SampleError`. Whoever holds the `SampleNames` turns
that into the user's words.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from flirti_engine.errors import InputError, SampleError, quote


@dataclass(frozen=True)
class SampleNames:
    ids: list[str] | None = None
    places: list[str] | None = None  # such as "row 12"; None if the samples did not come from a file

    def id(self, row: int) -> str | None:
        return None if self.ids is None else str(self.ids[row])

    def place(self, row: int) -> str:
        return f"curves[{row}]" if self.places is None else self.places[row]

    def needed_place(self, row: int) -> str | None:
        """Return the sample's place, unless it has an id of its own."""
        own = self.id(row)
        return None if own and self._id_counts[own] == 1 else self.place(row)

    @property
    def needs_places(self) -> bool:
        """Whether some sample has no id of its own."""
        return self.ids is None or "" in self._id_counts or len(self._id_counts) < len(self.ids)

    @cached_property
    def _id_counts(self) -> Counter[str]:
        return Counter(map(str, self.ids or ()))

    def plain(self, row: int) -> str:
        """Return the sample's name for use in a table."""
        return sample_name(self.id(row), self.needed_place(row), row)

    def quoted(self, row: int) -> str:
        """Return the sample's name for use in a sentence."""
        own = self.id(row)
        return sample_name(quote(own) if own else None, self.needed_place(row), row)

    def subject(self, row: int) -> str:
        """Return the words with which a sentence about the sample begins."""
        if self.id(row):
            return f"sample {self.quoted(row)}"
        return self.place(row) if self.places is None else f"the sample in {self.place(row)}"

    def counted(self, rows: Sequence[int]) -> str:
        """Say how many these samples are, and name the first."""
        return f"{len(rows)}, first {self.quoted(rows[0])}"

    def take(self, rows: Sequence[int]) -> "SampleNames":
        """Return the names of these samples, which keep their places among all."""
        ids = None if self.ids is None else [self.ids[row] for row in rows]
        return SampleNames(ids, [self.place(row) for row in rows])

    def refusal(self, error: SampleError) -> InputError:
        """Return the error with its sample called by name."""
        has_id = self.ids is not None and error.row < len(self.ids) and self.id(error.row)
        if not has_id and self.places is None:
            return error
        return error.about(self.subject(error.row))

    @contextmanager
    def in_refusals(self) -> Iterator[None]:
        """Call the samples by these names in what the block raises."""
        try:
            yield
        except SampleError as error:
            raise self.refusal(error) from None


def sample_name(id_: str | None, place: str | None, row: int) -> str:
    """Join an id with the place that tells it from its namesakes. Either may be lacking."""
    if id_:
        return f"{id_} ({place})" if place else id_
    return place or f"curves[{row}]"
