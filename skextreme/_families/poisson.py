"""Counts of events over an exposure, with a log rate as the predictor."""

from collections.abc import Sequence

import numpy as np

from skextreme._families.protocol import Pointwise
from skextreme._typing import Array


def poisson(
    y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
) -> Pointwise:
    """Return the Poisson-process log likelihood of the counts y."""
    (log_rate,) = predictors
    expected = exposure * np.exp(log_rate)
    return Pointwise(y * log_rate - expected, (y - expected,), {(0, 0): expected + 0 * y})
