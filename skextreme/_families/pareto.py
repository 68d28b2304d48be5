"""The Pareto likelihood, with the log shape as the predictor."""

from collections.abc import Sequence

import numpy as np

from skextreme._families.protocol import Pointwise
from skextreme._typing import Array


def pareto(
    y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
) -> Pointwise:
    """Return the log likelihood of y = log(value / threshold), which is exponential."""
    (log_shape,) = predictors
    count = 1.0 if weight is None else weight
    ratio = count * y * np.exp(-log_shape)
    return Pointwise(-count * log_shape - ratio, (ratio - count,), {(0, 0): ratio})
