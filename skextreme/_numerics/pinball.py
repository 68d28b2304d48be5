"""A smoothed pinball loss, so that Newton's method can fit a quantile."""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from skextreme._base.typing import Array
from skextreme._numerics.pointwise import LogDensity, Pointwise


def smooth_quantile(probability: float, width: float) -> LogDensity:
    """Return minus the loss of a quantile, with the kink rounded over `width`."""

    def log_density(
        y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
    ) -> Pointwise:
        count = 1.0 if weight is None else weight
        z = (predictors[0] - y) / width
        below = expit(z)
        value = count * width * (probability * z - np.logaddexp(0, z))
        information = {(0, 0): count * below * (1 - below) / width}
        return Pointwise(value, (count * (probability - below),), information)

    return log_density
