"""Whether options and datasets go together: all that can be known to fail before fitting."""

from flirti_engine.dataset import Dataset
from flirti_engine.errors import InputError
from flirti_engine.families import FAMILIES
from flirti_engine.options import FitOptions
from flirti_engine.sampling import Sampling

# An offset is a logarithm or a log of odds. Beyond this it is surely an exposure that was not logged.
LARGEST_OFFSET = 100.0


def check_fit(dataset: Dataset, options: FitOptions, validation: Dataset | None) -> None:
    options.check()
    if options.folds is not None and options.folds > len(dataset.y):
        raise InputError(f"folds is {options.folds}, but there are only {len(dataset.y)} curves")
    _check_response(dataset, options)
    if validation is not None:
        if options.folds is not None:
            raise InputError(
                "folds cannot be set together with a validation dataset, which takes their place"
            )
        try:
            _check_validation(dataset, options, validation)
        except InputError as error:
            raise InputError(f"In the validation dataset, {error}") from None


def _check_response(dataset: Dataset, options: FitOptions) -> None:
    if dataset.classes is not None and options.family != "binomial":
        raise InputError(f"y holds class labels, so family must be binomial, not {options.family}")
    FAMILIES[options.family].check(dataset.y)
    if options.family != "gaussian" and dataset.offset is not None:
        large = abs(dataset.offset) > LARGEST_OFFSET
        if large.any():
            raise InputError(
                f"offset[{large.argmax()}] must be at most {LARGEST_OFFSET:g} in size. "
                "It is on the link's scale: for counts, the logarithm of the exposure."
            )


def _check_validation(dataset: Dataset, options: FitOptions, validation: Dataset) -> None:
    if validation.classes != dataset.classes:
        raise InputError("y must have the same class labels as in the training dataset")
    if (validation.offset is None) != (dataset.offset is None):
        raise InputError("offset must be given if, and only if, the training dataset has one")
    _check_response(validation, options)
    Sampling.of(dataset).check(validation.curves)
