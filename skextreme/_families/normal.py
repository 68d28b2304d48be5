"""The normal likelihood, with the mean and the log standard deviation as predictors."""

from collections.abc import Sequence

import numpy as np

from skextreme._families.protocol import Pointwise
from skextreme._typing import Array


def normal(
    y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
) -> Pointwise:
    """Return the normal log likelihood."""
    location, log_scale = predictors
    precision = np.exp(-log_scale)
    z = (y - location) * precision
    count = np.ones_like(z) if weight is None else weight + np.zeros_like(z)
    pull = count * z
    square = pull * z
    value = -square / 2 - count * (log_scale + np.log(2 * np.pi) / 2)
    information = {(0, 0): count * precision**2, (0, 1): 2 * pull * precision, (1, 1): 2 * square}
    return Pointwise(value, (pull * precision, square - count), information)
