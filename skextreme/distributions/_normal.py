"""The normal distribution."""

from typing import Any

import numpy as np
from scipy import special, stats

from skextreme._utils.typing import Array
from skextreme.distributions._base import Distribution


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

    @property
    def _origin(self) -> Array:
        return self.location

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

    def to_scipy(self) -> Any:
        """Return the same law as a frozen scipy distribution.

        Returns
        -------
        scipy.stats frozen distribution
            With scipy's own conventions for the parameters.
        """
        return stats.norm(self.location, self.scale)
