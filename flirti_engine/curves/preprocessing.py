"""What is done to curves before they meet beta: in training, and again at prediction."""

from dataclasses import dataclass
from numbers import Integral

import numpy as np

from flirti_engine.arrays import Floats
from flirti_engine.curves.sampled import MIN_POINTS, RESOLUTION, CommonGrid, Curves, read_at
from flirti_engine.errors import InputError, SampleError, check_number

MAX_DEGREE = 6
MAX_WINDOW = 1001
# Steps that differ by less than this share count as even, since exported points are rounded.
EVEN = 1e-2
ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")


@dataclass(frozen=True, kw_only=True)
class SavitzkyGolay:
    """A Savitzky-Golay filter, which smooths a curve or takes its derivative by local polynomials.

    Parameters
    ----------
    window : int
        The number of points that each polynomial is fitted to. It is odd, and above `degree`.
    degree : int, default=2
        The polynomials' degree, up to 6.
    derivative : int, default=0
        The order of the derivative per unit of t, up to `degree`. 0 only smooths.

    Examples
    --------
    >>> from flirti_engine import Preprocessing, SavitzkyGolay
    >>> Preprocessing(savitzky_golay=SavitzkyGolay(window=11, derivative=1)).describe()
    'the Savitzky-Golay first derivative (window 11, degree 2) of the curve'
    """

    window: int
    degree: int = 2
    derivative: int = 0

    def check(self) -> None:
        """Raise InputError unless the window, the degree and the derivative suit each other."""
        check_number("savitzky_golay.degree", self.degree, Integral, 0, MAX_DEGREE)
        check_number("savitzky_golay.derivative", self.derivative, Integral, 0, self.degree)
        check_number("savitzky_golay.window", self.window, Integral, self.degree + 1, MAX_WINDOW)
        if self.window % 2 == 0:
            raise InputError("savitzky_golay.window must be odd")


@dataclass(frozen=True, kw_only=True)
class Preprocessing:
    """What is done to the curves before beta multiplies them.

    The steps run in the order of the parameters. The model keeps them, so give it raw curves to predict.
    Beta and the findings are about the preprocessed curve.

    Parameters
    ----------
    range : (float, float), optional
        The part of the domain to keep.
    snv : bool, default=False
        Whether to take the standard normal variate, which gives each curve mean 0 and standard deviation 1.
    savitzky_golay : SavitzkyGolay, optional
        A filter that smooths the curve or takes a derivative.

    Examples
    --------
    >>> from flirti_engine import FLiRTIRegressor, Preprocessing
    >>> regressor = FLiRTIRegressor(preprocessing=Preprocessing(range=(1000, 1600), snv=True))
    >>> regressor.preprocessing.describe()
    'the SNV-scaled curve'
    """

    range: tuple[float, float] | None = None
    snv: bool = False
    savitzky_golay: SavitzkyGolay | None = None

    def describe(self) -> str:
        """Describe the curve that beta multiplies.

        Returns
        -------
        str
            A phrase such as "the SNV-scaled curve".
        """
        text = "the SNV-scaled curve" if self.snv else "the curve"
        smoother = self.savitzky_golay
        if smoother:
            what = f"{ORDINALS[smoother.derivative - 1]} derivative" if smoother.derivative else "smooth"
            text = f"the Savitzky-Golay {what} (window {smoother.window}, degree {smoother.degree}) of {text}"
        return text

    def working_points(self, curves: Curves, domain: tuple[float, float]) -> Floats | None:
        """Return the points at which all curves are read before SNV and the filter, which depend on them.

        Parameters
        ----------
        curves : curves
            The training curves, from `common_grid` or `own_grids`.
        domain : (float, float)
            The stretch of t that is used.

        Returns
        -------
        ndarray or None
            The curves' own points in the domain. If those differ between curves, or are uneven for the
            filter, as many evenly spaced points. It is None without SNV and the filter.
        """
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
        """Apply SNV and the filter.

        Parameters
        ----------
        curves : curves
            The raw curves, from `common_grid` or `own_grids`.
        points : ndarray
            The points at which to read them, from `working_points`.
        periodic : bool
            Whether the filter wraps around the ends.

        Returns
        -------
        CommonGrid
            The preprocessed curves at those points.
        """
        x = read_at(curves, points)
        if self.snv:
            spread = x.std(axis=1, ddof=1, keepdims=True)
            flat = spread[:, 0] <= RESOLUTION * np.abs(x).max(axis=1)
            if flat.any():
                raise SampleError.of("curves", flat.argmax(), "is flat, so SNV cannot scale it")
            x = (x - x.mean(axis=1, keepdims=True)) / spread
        smoother = self.savitzky_golay
        if smoother:
            from scipy.signal import savgol_filter  # slow to load

            step = np.ptp(points) / (len(points) - 1)
            mode = "wrap" if periodic else "interp"
            x = savgol_filter(x, smoother.window, smoother.degree, smoother.derivative, step, mode=mode)
        return CommonGrid(points, x)
