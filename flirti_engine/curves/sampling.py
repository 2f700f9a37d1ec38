"""Where the training curves were sampled, and whether new curves reach as far."""

from dataclasses import dataclass, replace

import numpy as np

from flirti_engine.arrays import Flags, Floats
from flirti_engine.curves.sampled import CommonGrid, Curves, has_gaps, locate, read_at
from flirti_engine.errors import InputError, SampleError

# New curves get a warning if their steps exceed this multiple of those in training.
MUCH_COARSER = 2.5
# Their t seems to be in other units if both its range and its steps exceed this multiple.
STRETCHED = 1.5


@dataclass(frozen=True)
class Sampling:
    t: Floats | None  # the training points, if all curves shared them
    start: float  # every training curve spans start to end, within the domain
    end: float
    step: float  # the typical distance between points

    @classmethod
    def of(cls, curves: Curves, domain: tuple[float, float]) -> "Sampling":
        first, last = curves.ends()
        return cls(
            t=curves.t if isinstance(curves, CommonGrid) else None,
            start=max(float(first.max()), domain[0]),
            end=min(float(last.min()), domain[1]),
            step=float(np.median((last - first) / (curves.point_counts() - 1))),
        )

    def check(self, curves: Curves) -> list[str]:
        """Refuse curves that stop a step or more short, and return warnings about the others."""
        return [] if self.has_training_points(curves) else self._check_points(curves)

    def narrowed(self, windows: Floats) -> "Sampling":
        """Return the same sampling, for curves that need reach only these windows."""
        return replace(self, start=max(self.start, windows.min()), end=min(self.end, windows.max()))

    def within(self, curves: Curves, windows: Floats) -> Curves:
        """Return the curves at the training points, with no gap but those in these windows.

        Curves that stop short of a window are refused, as is one with no value in any.
        """
        self.narrowed(windows).check(curves)  # its warning on coarse steps would count those between windows
        if self.t is None or (self.has_training_points(curves) and not has_gaps(curves.x)):
            return curves
        x = read_at(curves, self.t)
        is_read = in_windows(self.t, windows)
        reach = MUCH_COARSER / 2 * np.gradient(self.t)[is_read]
        for row, (t, values) in enumerate(curves):
            is_missing = np.interp(self.t[is_read], t, 1.0 * np.isnan(values)) > 0.5
            is_missing |= _distances_to_nearest(self.t[is_read], t) > reach
            if is_missing.all():
                raise SampleError.of("curves", row, "has no value in the model's windows")
            x[row, np.flatnonzero(is_read)[is_missing]] = np.nan
        return CommonGrid(self.t, x)

    def stretch(self, curves: Curves) -> Floats | None:
        """Return each curve's range of t over that in training, where its units seem smaller, and else 1.

        It is None if no curve's units seem smaller.
        """
        if self.has_training_points(curves):
            return None
        first, last = curves.ends()
        training_range = max(self.end - self.start, self.step) if self.t is None else np.ptp(self.t)
        reach = (last - first) / training_range
        steps = (last - first) / (curves.point_counts() - 1) / self.step
        # Curves with points of their own differ in both, so there it takes more.
        limit = STRETCHED**3 if self.t is None else STRETCHED
        stretched = np.minimum(reach, steps) > limit
        return np.where(stretched, reach, 1.0) if stretched.any() else None

    def has_training_points(self, curves: Curves) -> bool:
        return (
            isinstance(curves, CommonGrid) and self.t is not None and curves.t.tobytes() == self.t.tobytes()
        )

    def _check_points(self, curves: Curves) -> list[str]:
        first, last = curves.ends()
        allowed = self.step * (1 - 1e-9)  # a miss of exactly one step must not hang on rounding
        short = (first - self.start >= allowed) | (self.end - last >= allowed)
        if short.any():
            row = int(short.argmax())
            message = (
                f"runs from {first[row]:.10g} to {last[row]:.10g}, which does not cover "
                f"the model's domain: it needs {self.start:.10g} to {self.end:.10g}"
            )
            overlap = min(last[row], self.end) - max(first[row], self.start)
            if overlap < (self.end - self.start) / 2:
                message += ". Its units may differ from those in training"
            if isinstance(curves, CommonGrid):
                raise InputError(f"t {message}")
            raise SampleError(row, f"curves[{row}].t", message, "t")
        steps = (last - first) / (curves.point_counts() - 1)
        coarse = steps > MUCH_COARSER * self.step
        if not coarse.any():
            return []
        return [
            f"Curves sampled much more coarsely than in training: {coarse.sum()}, with steps of up to "
            f"{steps.max():.4g} against {self.step:.4g}. "
            "They are interpolated, and may lack what beta weighs."
        ]


def in_windows(t: Floats, windows: Floats) -> Flags:
    """Mark the points that lie in a window. `windows` has a row with the start and the end of each."""
    return np.asarray(((windows[:, :1] <= t) & (t <= windows[:, 1:])).any(axis=0))


def _distances_to_nearest(points: Floats, t: Floats) -> Floats:
    before, _ = locate(t, points)
    return np.asarray(np.minimum(np.abs(points - t[before]), np.abs(points - t[before + 1])))
