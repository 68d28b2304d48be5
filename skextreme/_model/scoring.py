"""A log density that can rank models even when a point lies outside a model's support."""

from typing import Any

import numpy as np

from skextreme._typing import Array

_LOWEST_EXACT = -50.0
_OUTSIDE = -60.0


def soften(standard_logpdf: Array, distance: Array) -> Array:
    """Keep a standardised log density finite and falling, however far out a point lies.

    It is exact down to -50, squeezed into (-57, -50) below that, and -60 less the `distance`,
    in scales, outside the support.
    """
    shortfall = np.clip(_LOWEST_EXACT - standard_logpdf, 0, 1e300)
    squeezed = np.maximum(standard_logpdf, _LOWEST_EXACT) - np.log1p(np.log1p(shortfall))
    return np.where(distance > 0, _OUTSIDE - np.minimum(distance, 1e100), squeezed)


def finite_logpdf(distribution: Any, y: Array) -> Array:
    """Return the log density, with a finite penalty in place of minus infinity."""
    low, high = distribution.support()
    log_scale = np.log(distribution.scale)
    with np.errstate(over="ignore"):
        distance = np.maximum(low - y, y - high) / distribution.scale
    return soften(distribution.logpdf(y) + log_scale, distance) - log_scale
