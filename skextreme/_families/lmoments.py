"""Sample L-moments with weights as repeats, and the GEV and GPD that match them (Hosking 1990)."""

import numpy as np
from scipy.special import gamma

from skextreme._special import expand
from skextreme._typing import Array
from skextreme.distributions._gev import standard_gev_mean

_LOG_2, _LOG_3 = np.log(2), np.log(3)


def lmoments(values: Array, weight: Array | None) -> tuple[Array, Array, Array]:
    """Return the first three L-moments of each row, and its lowest and highest live value."""
    if weight is None:
        ordered, counts = np.sort(values, axis=1), np.arange(values.shape[1] + 1.0)[None]
        lowest, highest = ordered[:, 0], ordered[:, -1]
    else:
        # Rows that do not count go last, where they add nothing.
        keys = np.where(weight > 0, values, np.inf)
        if ((weight == 0) | (weight == 1)).all():
            ordered = np.sort(keys, axis=1)
            counts = np.minimum(np.arange(values.shape[1] + 1.0), weight.sum(axis=1, keepdims=True))
        else:
            order = np.argsort(keys, axis=1)
            ordered = np.take_along_axis(keys, order, axis=1)
            counts = np.cumsum(np.take_along_axis(weight, order, axis=1), axis=1)
            counts = np.c_[np.zeros(len(counts)), counts]
        lowest = ordered[:, 0]
        ordered = np.where(np.isinf(ordered), lowest[:, None], ordered)
        highest = ordered.max(axis=1)
    total = counts[:, -1:]
    # Probability-weighted moments: the chance that a value is the largest of 1, 2 or 3 drawn.
    chances, means = np.ones_like(counts), []
    for k in range(3):
        chances = chances * (counts - k) / (total - k)
        steps = np.diff(chances, axis=1)
        means.append(
            ordered @ steps[0] if len(steps) == 1 else np.einsum("sn,sn->s", ordered, steps)
        )
    moments = np.array([means[0], means[1] - means[0], 2 * means[2] - 3 * means[1] + means[0]])
    return moments, lowest, highest


def _gev_skewness(shape: Array) -> Array:
    return 2 * expand(np.asarray(_LOG_3), shape) / expand(np.asarray(_LOG_2), shape) - 3


def gev_shape(moments: Array, *, exact: bool) -> Array:
    """Return the shape with this L-skewness; without `exact`, Hosking's approximation."""
    skewness = moments[2] / moments[1]
    c = 2 / (3 + skewness) - _LOG_2 / _LOG_3
    shape = -c * (7.859 + 2.9554 * c)
    for _ in range(12 if exact else 0):
        slope = (_gev_skewness(shape + 1e-5) - _gev_skewness(shape - 1e-5)) / 2e-5
        shape = shape - (_gev_skewness(shape) - skewness) / slope
    return shape


def gev_location_scale(moments: Array, shape: Array) -> tuple[Array, Array]:
    """Return the location and scale that match the first two L-moments at a given shape."""
    scale = moments[1] / (expand(np.asarray(_LOG_2), shape) * gamma(1 - shape))
    return moments[0] - scale * standard_gev_mean(shape), scale


def gpd_shape(moments: Array) -> Array:
    """Return the shape that matches the first two L-moments of the excesses."""
    return 2 - moments[0] / moments[1]
