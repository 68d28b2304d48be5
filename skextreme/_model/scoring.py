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


def soften_for(
    distribution: Distribution, y: Array, standard_logpdf: Array, half_width: Array | None = None
) -> Array:
    """Soften the standardised log density of values under a law, and return it in their units."""
    low, high = distribution.support()
    reach = 0.0 if half_width is None else half_width
    with np.errstate(over="ignore"):
        distance = (np.maximum(low - y, y - high) - reach) / distribution.scale
    return soften(standard_logpdf, distance) - np.log(distribution.scale)


def mean_logpdf(distribution: Distribution, y: Array, half_width: Array | None) -> Array:
    """Return the log of the density, averaged over each value's interval if it has one."""
    if half_width is None:
        return distribution.logpdf(y)
    below, above = distribution.cdf(y + half_width), distribution.sf(y - half_width)
    # The smaller tail's difference loses no digits.
    chance = np.where(
        below < above,
        below - distribution.cdf(y - half_width),
        above - distribution.sf(y + half_width),
    )
    with np.errstate(all="ignore"):
        return np.where(half_width > 0, np.log(chance / (2 * half_width)), distribution.logpdf(y))


def finite_logpdf(distribution: Distribution, y: Array, half_width: Array | None = None) -> Array:
    """Return that, with a finite penalty in place of minus infinity."""
    standard = mean_logpdf(distribution, y, half_width) + np.log(distribution.scale)
    return soften_for(distribution, y, standard, half_width)
