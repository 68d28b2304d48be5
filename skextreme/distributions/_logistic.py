"""The generalised logistic distribution."""

from typing import Any

import numpy as np
from scipy import special

from skextreme._utils.reduced import expand, reduce
from skextreme._utils.typing import Array
from skextreme.distributions._base import Distribution
from skextreme.distributions._scipy import ScipyLaw


def standard_logistic_mean(shape: Array) -> Array:
    """Return (1 / sinc(shape) - 1) / shape, accurately near zero; infinite from 1 out."""
    with np.errstate(all="ignore"):
        series = shape * np.pi**2 / 6 * (1 + 7 * (np.pi * shape) ** 2 / 60)
        mean = np.where(np.abs(shape) < 1e-3, series, (1 / np.sinc(shape) - 1) / shape)
    return np.where(np.abs(shape) < 1, mean, np.copysign(np.inf, shape))


class GeneralizedLogistic(Distribution):
    """Generalised logistic distribution (Hosking and Wallis 1997), the standard for British floods.

    Parameters
    ----------
    location, scale, shape : array-like
        They broadcast. The location is the median, and the log odds of not exceeding a
        standardised value z are ``log(1 + shape * z) / shape``. A positive shape is a heavy tail;
        Hosking's k is minus the shape. It is not scipy's ``genlogistic``.
    tail : {"upper", "lower"}, default="upper"
        With "lower", the law of a minimum: ``location - scale * Z`` for a standard ``Z``.

    See Also
    --------
    GEV : The same curve on a Gumbel scale, with a lighter tail.

    References
    ----------
    Hosking, J. R. M. and Wallis, J. R. (1997). Regional Frequency Analysis: An Approach Based on
    L-Moments. Cambridge University Press.

    Examples
    --------
    >>> from skextreme.distributions import GeneralizedLogistic
    >>> GeneralizedLogistic(100, 20, 0.1).return_level([2, 100]).round(1)
    array([100. , 216.7])
    """

    _parameters = ("location", "scale", "shape")
    _positive = ("scale",)
    location: Any

    def __init__(self, location: Any, scale: Any, shape: Any, tail: str = "upper") -> None:
        super().__init__(tail, location=location, scale=scale, shape=shape)

    @property
    def _origin(self) -> Array:
        return self.location

    def _logpdf(self, z: Array) -> Array:
        g = reduce(z, self.shape)
        return np.where(np.isinf(g), -np.inf, -(1 + self.shape) * g - 2 * np.logaddexp(0, -g))

    def _probability(self, z: Array, beyond: bool) -> Array:
        return special.expit((-1 if beyond else 1) * reduce(z, self.shape))

    def _quantile(self, q: Array, beyond: bool) -> Array:
        return expand((-1 if beyond else 1) * special.logit(q), self.shape)

    def _mean(self) -> Array:
        return standard_logistic_mean(self.shape)

    def _squared_density(self) -> Array:
        return special.beta(2 - self.shape, 2 + self.shape)

    def to_scipy(self) -> Any:
        """Return the same law as a frozen scipy distribution.

        Returns
        -------
        scipy.stats frozen distribution
            With scipy's own conventions for the parameters.
        """
        # Mirroring this law only changes its shape's sign.
        family = ScipyLogistic(name="generalized_logistic")
        return family(self.location, self.scale, self._sign * self.shape)


class ScipyLogistic(ScipyLaw):
    """`GeneralizedLogistic`, for scipy."""

    law = GeneralizedLogistic
