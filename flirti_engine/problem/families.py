"""The distributions of y, each with its canonical link. `linear` is the prediction on the link's scale."""

from abc import ABC, abstractmethod
from typing import Literal

import numpy as np
from scipy.special import expit, log_softmax, softmax, xlogy

from flirti_engine.arrays import Flags, Floats
from flirti_engine.errors import InputError

FamilyName = Literal["gaussian", "binomial", "poisson", "multinomial"]

# With two of each kind that a fit needs, every fold's training part has one.
FEWEST_IN_STRATUM = 2
# Means and their squares stay finite below this.
LARGEST_LOG = 300.0
FEW_EVENTS = 10


class Family(ABC):
    is_quadratic = False  # whether the deviance is a sum of squares in `linear`
    has_classes = False  # whether y is a class, whose probability is predicted
    has_class_curves = False  # whether each class has a beta, and a column of `linear`
    # An offset is a logarithm or a log of odds. Beyond this it is surely an exposure that was not logged.
    largest_offset = 100.0
    dispersions = (1.0, 1.0)  # the least and the greatest
    link_scale: str  # in words, with {} for the response
    error_name = "mean deviance"

    @abstractmethod
    def mean(self, linear: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, linear: Floats) -> Floats:
        """Also the slope of the mean."""

    @abstractmethod
    def deviance(self, y: Floats, linear: Floats) -> Floats:
        """Of each row."""

    @abstractmethod
    def misfit(self, mean_deviance: Floats) -> Floats:
        """Minus twice the log-likelihood of a row, up to a constant, at the best dispersion."""

    @abstractmethod
    def start(self, y: Floats) -> Floats:
        """A finite linear prediction near each y."""

    def stabilised(self, y: Floats, offset: Floats) -> Floats:
        """On a scale where the noise has about one size, and without the offset."""
        return y - offset

    def error(self, mean_deviance: float) -> float:
        """The figure that `error_name` names."""
        return mean_deviance

    def warnings(self, y: Floats, linear: Floats) -> list[str]:
        """About a fit's predictions for its own training rows."""
        return []

    def possible(self, y: Floats) -> Floats:
        """The nearest values that a mean can take."""
        return y

    def needs(self, y: Floats) -> dict[str, Flags]:
        """The kinds of row without which there is no finite fit."""
        return {}

    def check(self, y: Floats) -> None:  # noqa: B027
        """Raise InputError unless this family can be fitted to y."""


class Gaussian(Family):
    is_quadratic = True
    largest_offset = np.inf
    dispersions = (0.0, np.inf)
    link_scale = "predicted {}"
    error_name = "root mean squared error"

    def error(self, mean_deviance: float) -> float:
        return float(abs(mean_deviance) ** 0.5)

    def mean(self, linear: Floats) -> Floats:
        return linear

    def variance(self, linear: Floats) -> Floats:
        return np.ones_like(linear)

    def deviance(self, y: Floats, linear: Floats) -> Floats:
        return (y - linear) ** 2

    def misfit(self, mean_deviance: Floats) -> Floats:
        return np.log(np.maximum(mean_deviance, np.finfo(float).tiny))

    def start(self, y: Floats) -> Floats:
        return y

    def warnings(self, y: Floats, linear: Floats) -> list[str]:
        if not np.isin(y, (0, 1)).all():
            return []
        return [
            "y is only 0 and 1, but was fitted as gaussian, so predictions can lie outside 0 to 1. "
            "For classes, use the binomial family."
        ]


class Binomial(Family):
    has_classes = True
    link_scale = "log odds of {}"

    def mean(self, linear: Floats) -> Floats:
        return np.asarray(expit(linear))

    def variance(self, linear: Floats) -> Floats:
        return np.asarray(expit(linear) * expit(-linear))

    def deviance(self, y: Floats, linear: Floats) -> Floats:
        loss = np.log1p(np.exp(-abs(linear))) + np.maximum(-y * linear, (1 - y) * linear)
        return np.asarray(2 * (loss + xlogy(y, y) + xlogy(1 - y, 1 - y)))

    def misfit(self, mean_deviance: Floats) -> Floats:
        return mean_deviance

    def start(self, y: Floats) -> Floats:
        return 2 * y - 1

    def stabilised(self, y: Floats, offset: Floats) -> Floats:
        return np.asarray(y - expit(offset))

    def possible(self, y: Floats) -> Floats:
        return y.clip(0.0, 1.0)

    def needs(self, y: Floats) -> dict[str, Flags]:
        return {"the first class": y == 0, "the second class": y == 1}

    def check(self, y: Floats) -> None:
        _refuse((y != 0) & (y != 1), "0 or 1 for the binomial family; booleans or two strings also do")

    def warnings(self, y: Floats, linear: Floats) -> list[str]:
        if linear[y > 0].min() <= linear[y == 0].max():
            return []
        return [
            "The model separates the classes perfectly. Only the penalty keeps beta finite, so its size "
            "and the probabilities are uncertain. If you need those, add borderline curves."
        ]


class Poisson(Family):
    dispersions = (1.0, np.inf)
    link_scale = "log of the expected {}"

    def mean(self, linear: Floats) -> Floats:
        return np.asarray(np.exp(linear.clip(-LARGEST_LOG, LARGEST_LOG)))

    def variance(self, linear: Floats) -> Floats:
        return self.mean(linear)

    def deviance(self, y: Floats, linear: Floats) -> Floats:
        # Written around log(y), since for large counts the textbook form cancels to noise.
        miss = linear.clip(max=LARGEST_LOG) - np.log(np.where(y > 1e-100, y, 1.0))
        return np.asarray(np.where(y > 1e-100, 2 * y * (np.expm1(miss) - miss), 2 * self.mean(linear)))

    def misfit(self, mean_deviance: Floats) -> Floats:
        # Real counts are often more dispersed than Poisson's, and are never taken to be less so.
        return np.where(mean_deviance > 1.0, np.log(np.maximum(mean_deviance, 1.0)), mean_deviance - 1.0)

    def start(self, y: Floats) -> Floats:
        return np.log(y + 0.5)

    def stabilised(self, y: Floats, offset: Floats) -> Floats:
        return np.asarray(2 * np.sqrt(y * np.exp(np.median(offset) - offset) + 3 / 8))

    def possible(self, y: Floats) -> Floats:
        return y.clip(0.0)

    def needs(self, y: Floats) -> dict[str, Flags]:
        return {"a count above zero": y > 0}

    def check(self, y: Floats) -> None:
        _refuse((y < 0) | (y != y.round()) | (y > 1e15), "a count, from 0 to 1e15, for the poisson family")

    def warnings(self, y: Floats, linear: Floats) -> list[str]:
        few = (count := np.count_nonzero(y)) < min(FEW_EVENTS, len(y) / 2)
        return (
            [f"Only {count} counts are above zero, and the fit rests on them. Add curves with events."]
            if few
            else []
        )


class Multinomial(Family):
    """Here y numbers the classes from 0, and the last axis of `linear` has a score for each."""

    has_classes = has_class_curves = True
    link_scale = "score for {}"

    def mean(self, linear: Floats) -> Floats:
        return np.asarray(softmax(linear, axis=-1))

    def variance(self, linear: Floats) -> Floats:
        return self.mean(linear) * (1 - self.mean(linear))

    def deviance(self, y: Floats, linear: Floats) -> Floats:
        return np.asarray(-2 * log_softmax(linear, axis=-1)[..., np.arange(len(y)), y.astype(int)])

    def misfit(self, mean_deviance: Floats) -> Floats:
        return mean_deviance

    def start(self, y: Floats) -> Floats:
        return np.asarray(y[:, None] == np.arange(y.max() + 1), np.float64)

    def stabilised(self, y: Floats, offset: Floats) -> Floats:
        return self.start(y)

    def needs(self, y: Floats) -> dict[str, Flags]:
        return {f"its class number {code + 1:.0f}": y == code for code in np.unique(y)}


FAMILIES: dict[FamilyName, Family] = {
    "gaussian": Gaussian(),
    "binomial": Binomial(),
    "poisson": Poisson(),
    "multinomial": Multinomial(),
}


def _refuse(wrong: Flags, wanted: str) -> None:
    if wrong.any():
        raise InputError(f"y[{wrong.argmax()}] must be {wanted}")
