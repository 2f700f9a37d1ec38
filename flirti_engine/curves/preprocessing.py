"""What is done to curves before they meet beta: in training, and again at prediction."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import MIN_POINTS, RESOLUTION, CommonGrid, Curves, read_at
from flirti_engine.errors import InputError, check_number

MAX_DEGREE = 6
MAX_WINDOW = 1001
# Steps that differ by less than this share count as even, since exported points are rounded.
EVEN = 1e-2
ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")


@dataclass(frozen=True, kw_only=True)
class SavitzkyGolay:
    window: int  # in points
    degree: int = 2
    derivative: int = 0

    def check(self) -> None:
        check_number("savitzky_golay.degree", self.degree, Integral, 0, MAX_DEGREE)
        check_number("savitzky_golay.derivative", self.derivative, Integral, 0, self.degree)
        check_number("savitzky_golay.window", self.window, Integral, self.degree + 1, MAX_WINDOW)
        if self.window % 2 == 0:
            raise InputError("savitzky_golay.window must be odd")


@dataclass(frozen=True, kw_only=True)
class Preprocessing:
    """The steps run in this order."""

    range: tuple[float, float] | None = None
    snv: bool = False
    savitzky_golay: SavitzkyGolay | None = None

    def describe(self) -> str:
        """The curve that beta multiplies."""
        text = "the SNV-scaled curve" if self.snv else "the curve"
        if smoother := self.savitzky_golay:
            what = f"{ORDINALS[smoother.derivative - 1]} derivative" if smoother.derivative else "smooth"
            text = f"the Savitzky-Golay {what} (window {smoother.window}, degree {smoother.degree}) of {text}"
        return text

    def working_points(self, curves: Curves, domain: tuple[float, float]) -> Floats | None:
        """Where all curves are read before SNV and the filter, whose results depend on the points."""
        if not (self.snv or self.savitzky_golay):
            return None
        t = curves.t[(domain[0] <= curves.t) & (curves.t <= domain[1])]
        shared = isinstance(curves, CommonGrid)
        count = len(t) if shared else round(len(t) / len(curves))
        needed = max(self.savitzky_golay.window if self.savitzky_golay else 0, MIN_POINTS + 1)
        if count < needed:
            raise InputError(
                f"preprocessing needs {needed} points in the domain, but the curves have {count}"
            )
        if shared and (self.savitzky_golay is None or np.ptp(np.diff(t)) <= EVEN * np.diff(t).min()):
            return t
        return np.linspace(t.min(), t.max(), count)

    def apply(self, curves: Curves, points: Floats, periodic: bool) -> CommonGrid:
        x = read_at(curves, points)
        if self.snv:
            spread = x.std(axis=1, ddof=1, keepdims=True)
            flat = spread[:, 0] <= RESOLUTION * np.abs(x).max(axis=1)
            if flat.any():
                raise InputError(f"curves[{flat.argmax()}] is flat, so SNV cannot scale it")
            x = (x - x.mean(axis=1, keepdims=True)) / spread
        if smoother := self.savitzky_golay:
            from scipy.signal import savgol_filter  # slow to load

            step, mode = np.ptp(points) / (len(points) - 1), "wrap" if periodic else "interp"
            x = savgol_filter(x, smoother.window, smoother.degree, smoother.derivative, step, mode=mode)
        return CommonGrid(points, x)
