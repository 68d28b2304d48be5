"""The generalised extreme value distribution."""

from typing import Any

import numpy as np
from scipy import special, stats

from skextreme._utils.reduced import expand, reduce
from skextreme._utils.typing import Array
from skextreme.distributions._base import Distribution, MirroredGEV


def standard_gev_mean(shape: Array) -> Array:
    """Return (gamma(1 - shape) - 1) / shape, accurately near zero; inf from 1 up."""
    with np.errstate(all="ignore"):
        series = np.euler_gamma + shape * (np.pi**2 / 12 + shape * special.zeta(3) / 3)
        log_gamma = np.where(np.abs(shape) < 1e-4, series, special.gammaln(1 - shape) / shape)
    return np.where(shape < 1, expand(log_gamma, shape), np.inf)


class GEV(Distribution):
    """Generalised extreme value distribution: the law of a block's maximum.

    Parameters
    ----------
    location, scale, shape : array-like
        They broadcast. A positive shape is a heavy tail (Coles 2001); scipy's ``c`` is
        minus the shape.
    tail : {"upper", "lower"}, default="upper"
        With "lower", the law of a minimum: ``location - scale * Z`` for a standard GEV ``Z``.

    See Also
    --------
    skextreme.GEVRegressor : A GEV law for block maxima whose parameters depend on covariates.
    skextreme.distributions.GPD : Generalised Pareto distribution: the law of a value beyond a high
        threshold.

    References
    ----------
    Coles, S. (2001). An Introduction to Statistical Modeling of Extreme Values. Springer.

    Examples
    --------
    >>> from skextreme.distributions import GEV
    >>> GEV(3.87, 0.198, -0.05).return_level([10, 100]).round(2)
    array([4.29, 4.68])
    """

    _parameters = ("location", "scale", "shape")
    _positive = ("scale",)
    location: Any
    shape: Any

    def __init__(self, location: Any, scale: Any, shape: Any, tail: str = "upper") -> None:
        super().__init__(tail, location=location, scale=scale, shape=shape)

    @property
    def _origin(self) -> Array:
        return self.location

    def _logpdf(self, z: Array) -> Array:
        h = reduce(z, self.shape)
        return np.where(np.isinf(h), -np.inf, -(1 + self.shape) * h - np.exp(-h))

    def _probability(self, z: Array, beyond: bool) -> Array:
        intensity = np.exp(-reduce(z, self.shape))
        return -np.expm1(-intensity) if beyond else np.exp(-intensity)

    def _quantile(self, q: Array, beyond: bool) -> Array:
        return expand(-np.log(-(np.log1p(-q) if beyond else np.log(q))), self.shape)

    def _mean(self) -> Array:
        return standard_gev_mean(self.shape)

    def _squared_density(self) -> Array:
        return special.gamma(2 + self.shape) / 2 ** (2 + self.shape)

    def to_scipy(self) -> Any:
        """Return the same law as a frozen scipy distribution.

        Returns
        -------
        scipy.stats frozen distribution
            With scipy's own conventions for the parameters.
        """
        family = stats.genextreme if self._sign > 0 else MirroredGEV(name="mirrored_genextreme")
        return family(-self.shape, loc=self.location, scale=self.scale)
