"""The normal family."""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from skextreme._families import starts
from skextreme._families.family import Family
from skextreme._families.standard_form import in_predictors
from skextreme._solver.likelihood import Rows
from skextreme._solver.pointwise import Pointwise
from skextreme._storage.format import record
from skextreme._utils.averages import mean_size, weighted_mean
from skextreme._utils.derivatives import Derivatives
from skextreme._utils.typing import Array
from skextreme.distributions._base import Distribution
from skextreme.distributions._normal import Normal

# A normal law's standard deviation over its mean absolute deviation: about sqrt(pi / 2).
_SD_PER_DEVIATION = 1.25


@record("normal")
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
        z = (y - location) * precision
        count = np.ones_like(z) if weight is None else weight + np.zeros_like(z)
        first = count * z
        second = first * z
        value = -second / 2 - count * (log_scale + np.log(2 * np.pi) / 2)
        information = {
            (0, 0): count * precision**2,
            (0, 1): 2 * first * precision,
            (1, 1): 2 * second,
        }
        return Pointwise(value, (first * precision, second - count), information)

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
        return [np.ones_like(deviation), deviation, np.zeros_like(deviation)]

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
        spread = mean_size(rows.y - location(coef), rows.weight)[:, 0]
        starts.set_intercept(coef, log_scale, np.log(_SD_PER_DEVIATION * spread))
        return coef

    def distribution(
        self, location: Array, scale: Array, shape: Array, rate: Array | None, tail: str
    ) -> Distribution:
        """Return the public law."""
        return Normal(location, scale, tail)
