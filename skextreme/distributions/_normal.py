"""The normal law, and its family."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.special import log_ndtr, ndtri_exp

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._numerics.averages import mean_size, weighted_mean
from skextreme._numerics.derivatives import Derivatives, in_predictors
from skextreme._numerics.likelihood import Rows
from skextreme._numerics.pointwise import Pointwise, blank_arrays
from skextreme.distributions import _starts as starts
from skextreme.distributions._base import Distribution
from skextreme.distributions._family import Family


class Normal(Distribution):
    """Normal distribution, with the same methods as the extreme-value laws.

    Parameters
    ----------
    location, scale : array-like
        The mean and the standard deviation. They broadcast.
    tail : {"upper", "lower"}, default="upper"
        The side on which `return_level` lies.

    See Also
    --------
    skextreme.LocalLikelihoodGaussian : A local mean and standard deviation, by Gaussian likelihood.

    Examples
    --------
    >>> from skextreme.distributions import Normal
    >>> print(Normal(0, 1).return_level(40).round(2))
    1.96
    """

    _parameters = ("location", "scale")
    _positive = ("scale",)
    location: Any

    def __init__(self, location: Any, scale: Any, tail: str = "upper") -> None:
        super().__init__(tail, location=location, scale=scale)

    def _logpdf(self, z: Array) -> Array:
        return -(z * z + np.log(2 * np.pi)) / 2

    def _probability(self, z: Array, beyond: bool) -> Array:
        return special.ndtr(-z if beyond else z)

    def _quantile(self, q: Array, beyond: bool) -> Array:
        return -special.ndtri(q) if beyond else special.ndtri(q)

    def _mean(self) -> Array:
        return np.zeros(())

    def _squared_density(self) -> Array:
        return np.asarray(0.5 / np.sqrt(np.pi))

    def _to_scipy(self) -> Any:
        return stats.norm(self.location, self.scale)


@stored_as("normal")
class NormalFamily(Family):
    """Ordinary values, by their mean and standard deviation."""

    parameters = ("location", "scale")
    describes_extremes = False

    def log_density(
        self, y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
    ) -> Pointwise:
        """Return the normal log likelihood."""
        location, log_scale = predictors[:2]
        precision = np.exp(-log_scale)
        value, of_location, of_scale, *information = blank_arrays(6, y, location, log_scale)
        count = 1.0 if weight is None else weight
        z = np.subtract(y, location, out=value)
        z *= precision
        np.multiply(z, count * precision, out=of_location)
        squares = np.square(z, out=z)
        squares *= count
        np.subtract(squares, count, out=of_scale)
        information[0][...] = count * precision**2
        np.multiply(of_location, 2, out=information[1])
        np.multiply(squares, 2, out=information[2])
        value *= -0.5
        value -= count * (log_scale + np.log(2 * np.pi) / 2)
        pairs = ((0, 0), (0, 1), (1, 1))
        return Pointwise(value, (of_location, of_scale), dict(zip(pairs, information)))

    def quick_log_density(
        self, y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
    ) -> Array:
        """Return its value alone."""
        location, log_scale = predictors[:2]
        value = np.square(y - location) * (np.exp(-2 * log_scale) / -2)
        value -= log_scale + math.log(2 * math.pi) / 2
        return value if weight is None else weight * value

    def exponent_measure(
        self, y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
    ) -> Pointwise:
        """Return the log distribution function."""
        precision = np.exp(-predictors[1])
        z = (y - predictors[0]) * precision
        value, none = log_ndtr(z), np.zeros(z.shape)
        ratio = np.exp(-z * z / 2 - value) / np.sqrt(2 * np.pi)
        standard = Derivatives(value, ratio, none, -ratio * (z + ratio), none, none)
        point = in_predictors(standard, z, precision)
        information = {pair: point.information[pair] for pair in ((0, 0), (0, 1), (1, 1))}
        return Pointwise(value, point.score[:2], information)

    def data_motion(self, y: Array, predictors: Sequence[Array]) -> list[Array]:
        """Return the pivot."""
        deviation = y - predictors[0]
        return [np.ones_like(deviation), deviation]

    def match_lmoments(self, rows: Rows, size: int) -> Array:
        """Detrend by least squares, then match two L-moments."""
        coef, (mean, spread, _), _, _ = starts.detrended_lmoments(rows, size)
        return starts.store(coef, rows, mean, np.sqrt(np.pi) * spread, 0 * mean)

    def reduce(self, z: Array, shape: Array) -> Array:
        """Return the Gumbel value with the same probability."""
        return -np.log(-log_ndtr(z))

    def expand(self, h: Array, shape: Array) -> Array:
        """Invert it."""
        return ndtri_exp(-np.exp(-h))

    def expand_gradient(self, h: Array, shape: Array) -> tuple[Array, Array]:
        """Return the Gumbel density over the normal one; there is no shape."""
        z = self.expand(h, shape)
        return np.sqrt(2 * np.pi) * np.exp(z * z / 2 - h - np.exp(-h)), np.zeros(np.shape(z))

    def residuals(self, z: Array, shape: Array) -> Array:
        """Return the standard normal values themselves."""
        return z

    def start(self, rows: Rows, size: int, attempt: int, ridge: Array) -> Array:
        """Start from the mean and the spread."""
        coef, (location, log_scale) = np.zeros((len(rows.y), size)), rows.predictors[:2]
        starts.set_intercept(coef, location, weighted_mean(rows.y, rows.weight)[:, 0])
        variance = mean_size((rows.y - location(coef)) ** 2, rows.weight)[:, 0]
        starts.set_intercept(coef, log_scale, np.log(variance) / 2)
        return coef

    def distribution(
        self, location: Array, scale: Array, shape: Array, rate: Array | None, tail: str
    ) -> Distribution:
        """Return the public law."""
        return Normal(location, scale, tail)
