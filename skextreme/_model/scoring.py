"""A log density that can rank models even when a point lies outside a model's support."""

import numpy as np

from skextreme._base.bounds import nearest_values
from skextreme._base.numbers import is_censored
from skextreme._base.typing import Array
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


def _distance_outside(distribution: Distribution, lower: Array, upper: Array) -> Array:
    """Return how many scales lie between an interval and the support; not positive if they meet."""
    with np.errstate(all="ignore"):
        first, last, low, high = (
            distribution._sign * distribution._standardise(edge)
            for edge in (*distribution.support(), lower, upper)
        )
        return np.fmax(first - high, low - last)


def soften_for(
    distribution: Distribution, y: Array, standard_logpdf: Array, half_width: Array | None = None
) -> Array:
    """Soften the standardised log density of values under a law, and return it in their units."""
    half = 0.0 if half_width is None else half_width
    distance = _distance_outside(distribution, y - half, y + half)
    return soften(standard_logpdf, distance) - np.log(distribution.scale)


def _log_chance(distribution: Distribution, lower: Array, upper: Array) -> Array:
    below, above = distribution.cdf(upper), distribution.sf(lower)
    # The smaller tail's difference loses no digits.
    chance = np.where(
        below < above, below - distribution.cdf(lower), above - distribution.sf(upper)
    )
    with np.errstate(all="ignore"):
        return np.log(chance)


def mean_logpdf(distribution: Distribution, y: Array, half_width: Array | None) -> Array:
    """Return the log of the density, averaged over each value's interval if it has one.

    A censored value gets the log of its probability.
    """
    if is_censored(y):
        exact = mean_logpdf(distribution, nearest_values(y), half_width)
        between = _log_chance(distribution, y["lower"], y["upper"])
        return np.where(y["lower"] == y["upper"], exact, between)
    if half_width is None:
        return distribution.logpdf(y)
    with np.errstate(all="ignore"):
        mean = _log_chance(distribution, y - half_width, y + half_width) - np.log(2 * half_width)
    return np.where(half_width > 0, mean, distribution.logpdf(y))


def finite_logpdf(distribution: Distribution, y: Array, half_width: Array | None = None) -> Array:
    """Return that, with a finite penalty in place of minus infinity."""
    if is_censored(y):
        lower, upper = y["lower"], y["upper"]
        exact = finite_logpdf(distribution, nearest_values(y), half_width)
        distance = _distance_outside(distribution, lower, upper)
        between = soften(_log_chance(distribution, lower, upper), distance)
        return np.where(lower == upper, exact, between)
    standard = mean_logpdf(distribution, y, half_width) + np.log(distribution.scale)
    return soften_for(distribution, y, standard, half_width)
