"""A class that the model fails to predict is named."""

import numpy as np
import pytest

from flirti_engine import FitOptions, common_grid, fit, make_dataset


def warnings_for(labels, height):
    """Each class raises its own stretch. The last has 10 curves of 150, and raises it by `height`."""
    codes = np.where(np.arange(150) < 10, len(labels) - 1, np.arange(150) % (len(labels) - 1))
    raised = np.arange(18) // 6 == codes[:, None]
    heights = np.where(codes == len(labels) - 1, height, 1.5 * (len(labels) > 2))
    x = np.random.default_rng(0).normal(size=(150, 18)) + heights[:, None] * raised
    y = np.array(labels)[codes]
    if height < 1 and len(labels) > 2:
        x[:10, :6] += 1.5  # it passes for the first class
    options = FitOptions(
        family="binomial" if len(labels) == 2 else "multinomial", derivatives=[1], folds=5, bootstrap=0
    )
    model = fit(make_dataset(common_grid(range(18), x), y), options)
    return [each for each in model.warnings if "never predicted" in each]


@pytest.mark.parametrize("labels", [["real", "fake"], ["ash", "oak", "elm"], [0, 1], [True, False]])
def test_only_a_rare_class_that_is_missed_is_named(labels):
    (said,) = warnings_for(labels, height=0.2)
    assert [label for label in labels if f"'{label}'" in said] == labels[-1:]
    assert "of 10)" in said
    assert "probabilities" in said
    assert warnings_for(labels, height=2.5) == []
