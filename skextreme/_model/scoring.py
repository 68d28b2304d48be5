"""A log density that can rank models even when a point lies outside a model's support."""

import numpy as np

from skextreme._utils.typing import Array
from skextreme.distributions._base import Distribution

# A density under exp(-50) says only that the model is wrong; one such row must not decide a search.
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


def soften_for(distribution: Distribution, y: Array, standard_logpdf: Array) -> Array:
    """Soften the standardised log density of values under a law, and return it in their units."""
    low, high = distribution.support()
    with np.errstate(over="ignore"):
        distance = np.maximum(low - y, y - high) / distribution.scale
    return soften(standard_logpdf, distance) - np.log(distribution.scale)


def finite_logpdf(distribution: Distribution, y: Array) -> Array:
    """Return the log density, with a finite penalty in place of minus infinity."""
    return soften_for(distribution, y, distribution.logpdf(y) + np.log(distribution.scale))
