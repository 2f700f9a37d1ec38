"""The distributions of y, each with its canonical link. `linear` is the prediction on the link's scale.

To add one, write a subclass of `Family` here, and add its name to `Family` in `api_schemas/jobs.py`.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit, log_softmax, softmax, xlogy

from flirti_engine.arrays import Flags, Floats
from flirti_engine.dataset.dataset import Dataset
from flirti_engine.dataset.responses import Classes
from flirti_engine.errors import InputError, SampleError

FamilyName = str
FAMILIES: dict[FamilyName, "Family"] = {}  # each subclass enters itself

# With two rows in each stratum, every fold's training part has one.
FEWEST_IN_STRATUM = 2
# Means and their squares stay finite below this.
LARGEST_LOG = 300.0
FEW_EVENTS = 10


class Family(ABC):
    """A subclass sets the first three attributes and writes the abstract methods. The rest have defaults."""

    name: FamilyName
    response_kind: str  # what y is, in words
    link_scale: str  # in words, with {} for the response
    ratio_name: str | None = None  # what the exponential of an effect is called, if it has a meaning
    transform = "none"  # the variants in `transforms.py` have one
    error_name = "mean deviance"
    dispersions = (1.0, 1.0)  # the least and the greatest
    # An offset is a logarithm or a log of odds. Beyond this it is surely an exposure that was not logged.
    largest_offset = 100.0
    is_quadratic = False  # whether the deviance is a sum of squares in `linear`
    has_classes = False  # whether y is a class, whose probability is predicted
    has_class_curves = False  # whether each class has a beta, and a column of `linear`

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            FAMILIES[cls.name] = cls()

    @abstractmethod
    def mean(self, linear: Floats) -> Floats: ...

    @abstractmethod
    def variance(self, linear: Floats) -> Floats:
        """Return the variance function, which is also the slope of the mean."""

    @abstractmethod
    def deviance(self, y: Floats, linear: Floats) -> Floats:
        """Return each row's deviance."""

    @abstractmethod
    def misfit(self, mean_deviance: Floats) -> Floats:
        """Return minus twice the log-likelihood of a row, up to a constant, at the best dispersion."""

    @abstractmethod
    def start(self, y: Floats) -> Floats:
        """Return a finite linear prediction near each y."""

    def forward(self, y: Floats) -> Floats:
        """Return y as it is fitted."""
        return y

    def backward(self, values: Floats) -> Floats:
        """Undo `forward`."""
        return values

    def ratio(self, effect: float | None) -> float | None:
        """Return an effect as a ratio, if it is a log of odds or a logarithm, and does not overflow."""
        if effect is None or self.ratio_name is None or abs(effect) > LARGEST_LOG:
            return None
        return float(np.exp(effect))

    def fitted_deviance(self, fitted_y: Floats, linear: Floats) -> Floats:
        """Return each row's deviance, given its y as it is fitted."""
        return self.deviance(self.backward(fitted_y), linear)

    def stabilised(self, y: Floats, offset: Floats) -> Floats:
        """Return y without its offset, after a variance-stabilising transform."""
        return y - offset

    def error(self, mean_deviance: float) -> float:
        """Return the figure that `error_name` names."""
        return mean_deviance

    def warnings(self, y: Floats, linear: Floats) -> list[str]:
        """Return warnings about a fit's predictions for its own training rows."""
        return []

    def possible(self, y: Floats) -> Floats:
        """Return the nearest values that a mean can take."""
        return y

    def strata(self, y: Floats) -> dict[str, Flags]:
        """Return, by name, the kinds of row without which there is no finite fit."""
        return {}

    def check(self, y: Floats) -> None:  # noqa: B027
        """Raise InputError unless y has values of this family."""

    def coded(self, dataset: Dataset, classes: Classes | None = None) -> Dataset:
        """Return the dataset with y as this family takes it. `classes` are those of the training data."""
        return dataset

    def check_dataset(self, dataset: Dataset) -> None:
        """Raise InputError unless this family can be fitted to the dataset's y and offset."""
        needed = family_for(dataset.classes).name
        if dataset.classes is not None and self.name != needed:
            count = len(dataset.classes)
            raise InputError(f"y holds {count} class labels, so family must be {needed}, not {self.name}")
        self.check(dataset.y)
        if dataset.offset is not None:
            self.check_offset(dataset.offset)

    def check_offset(self, offset: Floats) -> None:
        too_large = abs(offset) > self.largest_offset
        if too_large.any():
            raise SampleError.of(
                "offset",
                too_large.argmax(),
                f"must be at most {self.largest_offset:g} in size. "
                "It is on the link's scale: for counts, the logarithm of the exposure.",
            )


class Gaussian(Family):
    name = "gaussian"
    response_kind = "a measurement"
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
    name = "binomial"
    response_kind = "one of two classes"
    has_classes = True
    link_scale = "log odds of {}"
    ratio_name = "odds ratio"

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

    def strata(self, y: Floats) -> dict[str, Flags]:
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
    name = "poisson"
    response_kind = "a count"
    dispersions = (1.0, np.inf)
    link_scale = "log of the expected {}"
    ratio_name = "rate ratio"

    def mean(self, linear: Floats) -> Floats:
        return np.asarray(np.exp(linear.clip(-LARGEST_LOG, LARGEST_LOG)))

    def variance(self, linear: Floats) -> Floats:
        return self.mean(linear)

    def deviance(self, y: Floats, linear: Floats) -> Floats:
        # Written around log(y), since for large counts the textbook form cancels to noise.
        log_ratio = linear.clip(max=LARGEST_LOG) - np.log(np.where(y > 1e-100, y, 1.0))
        return np.asarray(
            np.where(y > 1e-100, 2 * y * (np.expm1(log_ratio) - log_ratio), 2 * self.mean(linear))
        )

    def misfit(self, mean_deviance: Floats) -> Floats:
        # Real counts are often more dispersed than Poisson's, and are never taken to be less so.
        return np.where(mean_deviance > 1.0, np.log(np.maximum(mean_deviance, 1.0)), mean_deviance - 1.0)

    def start(self, y: Floats) -> Floats:
        return np.log(y + 0.5)

    def stabilised(self, y: Floats, offset: Floats) -> Floats:
        return np.asarray(2 * np.sqrt(y * np.exp(np.median(offset) - offset) + 3 / 8))

    def possible(self, y: Floats) -> Floats:
        return y.clip(0.0)

    def strata(self, y: Floats) -> dict[str, Flags]:
        return {"a count above zero": y > 0}

    def check(self, y: Floats) -> None:
        _refuse((y < 0) | (y != y.round()) | (y > 1e15), "a count, from 0 to 1e15, for the poisson family")

    def warnings(self, y: Floats, linear: Floats) -> list[str]:
        count = np.count_nonzero(y)
        if count >= min(FEW_EVENTS, len(y) / 2):
            return []
        return [f"Only {count} counts are above zero, and the fit rests on them. Add curves with events."]


class Multinomial(Family):
    """Here y numbers the classes from 0, and the last axis of `linear` has a score for each."""

    name = "multinomial"
    response_kind = "one of several classes"
    has_classes = True
    has_class_curves = True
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

    def strata(self, y: Floats) -> dict[str, Flags]:
        return {f"its class number {code + 1:.0f}": y == code for code in np.unique(y)}

    def coded(self, dataset: Dataset, classes: Classes | None = None) -> Dataset:
        return dataset.labelled(classes)

    def check_offset(self, offset: Floats) -> None:
        raise InputError(f"offset has no meaning for the {self.name} family")


def family_for(classes: Classes | None) -> Family:
    """Return the family that a response with these class labels, or with none, has by default."""
    if classes is None:
        return Gaussian()
    return Binomial() if len(classes) == 2 else Multinomial()


def _refuse(wrong: Flags, wanted: str) -> None:
    if wrong.any():
        raise SampleError.of("y", wrong.argmax(), f"must be {wanted}")
