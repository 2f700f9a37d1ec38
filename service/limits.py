"""How much one request may ask of the service."""

from typing import NamedTuple

from pydantic import BaseModel, Field

from flirti_engine.dataset.dataset import Dataset
from flirti_engine.errors import InputError
from flirti_engine.problem.options import MAX_GRID_SIZE, FitOptions
from flirti_engine.problem.study import Study, make_study
from flirti_engine.tuning import grids
from flirti_engine.tuning.cells import REFINEMENTS, forecast_cells
from flirti_engine.tuning.cost import expected_bytes, expected_cost, fold_count, work
from service import machine
from service.errors import TooLargeError

# What a reading may use grows with the bytes that were sent. The rates allow for sound compressed files.
READ_SECONDS_PER_BYTE = 3e-6
READ_MEMORY_PER_BYTE = 200
# It stops growing at what the largest dataset could need.
READ_SECONDS_PER_VALUE = 1e-5
READ_MEMORY_PER_VALUE = 80


class Allowance(NamedTuple):
    """What the reading of one upload may use."""

    seconds: float  # of processor time
    memory: int  # in bytes


class Limits(BaseModel):
    """The limits, each of which a FLIRTI_* variable of the same name sets."""

    max_body_bytes: int = Field(2**30, ge=1)
    max_unpacked_bytes: int = Field(2**30, ge=1)
    max_read_seconds: float = Field(5, gt=0, le=1e6)
    max_read_bytes: int = Field(2**29, ge=1, le=2**50)
    max_json_depth: int = Field(20, ge=8, le=200)
    max_curves: int = Field(200_000, ge=1)
    max_points: int = Field(20_000, ge=2)
    max_values: int = Field(50_000_000, ge=1)
    max_grid_size: int = Field(MAX_GRID_SIZE, ge=2, le=MAX_GRID_SIZE)
    max_work: float = Field(1e11, gt=0)
    max_job_bytes: float | None = Field(None, gt=0)
    max_queued_jobs: int = Field(1000, ge=1)
    max_job_seconds: float = Field(3600, gt=0)

    def check(self, limit: str, amount: float, what: str, error: type[Exception] = TooLargeError) -> None:
        """Raise `error` if `amount` is over the named limit. `what` begins its message."""
        most = getattr(self, limit)
        if amount > most:
            raise error(f"{what} is over the limit of {most:,.0f}, which FLIRTI_{limit.upper()} sets")

    def check_table(self, curves: int, points: int, values: int | None = None) -> None:
        """Raise TooLargeError if there are too many curves, points or values."""
        self.check("max_curves", curves, "The number of curves")
        self.check("max_points", points, "The number of points on a curve")
        self.check("max_values", curves * points if values is None else values, "The number of values")

    def allowance(self, size: int) -> Allowance:
        """Return what the reading of an upload of `size` bytes may use."""
        more_seconds = min(READ_SECONDS_PER_BYTE * size, READ_SECONDS_PER_VALUE * self.max_values)
        more_memory = min(READ_MEMORY_PER_BYTE * size, READ_MEMORY_PER_VALUE * self.max_values)
        more_memory = min(more_memory, (machine.memory() or 2 * more_memory) // 2)
        return Allowance(self.max_read_seconds + more_seconds, self.max_read_bytes + more_memory)

    def check_job(self, dataset: Dataset, options: FitOptions, validation: Dataset | None = None) -> float:
        """Return a job's expected seconds on one core.

        Raise InputError if it breaks a limit, or is otherwise known to fail.
        """
        study = make_study(dataset, options, validation)
        cells = sum(term.basis.cells for term in study.terms)
        self.check(
            "max_grid_size", cells, "The number of cells into which the curves are divided", InputError
        )
        causes = _size_of_job(study, options)
        self.check("max_work", work(study, options, cells), f"The work of fitting {causes}", InputError)
        memory, room = expected_bytes(dataset, study, options), self.room_for_a_job
        if room and memory > room:
            raise InputError(
                f"Fitting {causes} would need about {memory / 1e6:,.0f} MB of memory, where "
                f"{room / 1e6:,.0f} MB are to be had. {_ways_to_save_memory(options)}, or give the "
                "service more memory. FLIRTI_MAX_JOB_BYTES sets the limit"
            )
        forecast = forecast_cells(dataset, study, options, self.most_cells(dataset, study, options))
        return expected_cost(study, options, forecast).seconds

    def most_cells(self, dataset: Dataset, study: Study, options: FitOptions) -> int:
        """Return the number of cells up to which a job may refine its grid without breaking a limit."""
        usual, room = study.space.size, self.room_for_a_job
        # The steps are coarse, so that machines of about the same size fit the same model.
        for factor in reversed(REFINEMENTS):
            cells = min(factor * usual, self.max_grid_size)
            has_room = not room or expected_bytes(dataset, study, options, cells) <= room
            if has_room and work(study, options, cells) <= self.max_work:
                return cells
        return usual

    @property
    def room_for_a_job(self) -> float | None:
        """The bytes of memory that a job may use, or None for no limit."""
        return self.max_job_bytes


def _size_of_job(study: Study, options: FitOptions) -> str:
    """Name what makes a job large, such as "5,000 curves in 100 cells with 199 permutations"."""
    size = f"{len(study.sample):,} curves in {study.space.size:,} cells"
    counts = {
        "classes": study.class_count,
        "folds": fold_count(study, options) if options.folds is not None else 0,
        "nested folds": options.nested_folds,
        "permutations": options.permutations,
        "resamples": options.bootstrap if options.bootstrap > FitOptions().bootstrap else 0,
    }
    others = [f"{count:,} {name}" for name, count in counts.items() if count]
    return f"{size} with {' and '.join(others)}" if others else size


def _ways_to_save_memory(options: FitOptions) -> str:
    """Name an option only if the request has set it. The start page has none of them."""
    ways = ["Use fewer curves"]
    if options.grid_size is not None:
        ways.append("lower grid_size")
    if options.folds is not None:
        ways.append("use fewer folds")
    if not grids.is_automatic(options):
        ways.append("leave the tuning to the default")
    return ", ".join(ways)
