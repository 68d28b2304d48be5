"""The Pearson type III distribution."""

from typing import Any

import numpy as np
from scipy import special, stats

from skextreme._utils import pearson
from skextreme._utils.typing import Array
from skextreme.distributions._base import Distribution


class Pearson3(Distribution):
    """Pearson type III distribution: a gamma law, shifted and perhaps mirrored.

    Parameters
    ----------
    location, scale, shape : array-like
        The mean, the standard deviation and the skew. They broadcast. A skew of 0 is the normal
        law; any other has an end point at ``location - 2 * scale / shape``.
    tail : {"upper", "lower"}, default="upper"
        The side on which `return_level` lies. The law is the same for both.

    See Also
    --------
    LogPearson3 : The same law for the common logarithm.

    Examples
    --------
    >>> from skextreme.distributions import Pearson3
    >>> Pearson3(0, 1, [-1, 0, 1]).return_level(100).round(3)
    array([1.588, 2.326, 3.023])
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
        skew = np.asarray(self._sign * self.shape)
        inside = (skew * z > -2) & np.isfinite(z)
        density = pearson.log_density(np.where(inside, z, 0.0), skew).value
        return np.where(np.isnan(z), np.nan, np.where(inside, density, -np.inf))

    def _probability(self, z: Array, beyond: bool) -> Array:
        side = 1 if beyond else -1
        return pearson.survival(side * z, side * self._sign * self.shape)

    def _quantile(self, q: Array, beyond: bool) -> Array:
        side = 1 if beyond else -1
        return side * pearson.upper_quantile(q, side * self._sign * self.shape)

    def _mean(self) -> Array:
        return np.zeros(())

    def _squared_density(self) -> Array:
        alpha = 4 / np.maximum(self.shape**2, 1e-12)
        value = np.sqrt(alpha / np.pi) * special.poch(alpha, -0.5) / 2
        return np.where(alpha > 0.5, value, np.inf)

    def to_scipy(self) -> Any:
        """Return the same law as a frozen scipy distribution.

        Returns
        -------
        scipy.stats frozen distribution
            With scipy's own conventions for the parameters.
        """
        return stats.pearson3(self.shape, self.location, self.scale)
