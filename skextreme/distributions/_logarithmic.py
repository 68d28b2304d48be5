"""Laws and families of a positive value whose logarithm is normal or Pearson III."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import stats

from skextreme._base.numbers import as_floats
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._numerics.pearson import phi
from skextreme._numerics.reduced import unit_quadrature
from skextreme.distributions._base import Distribution
from skextreme.distributions._family import Family
from skextreme.distributions._normal import Normal, NormalFamily
from skextreme.distributions._pearson import Pearson3, PearsonFamily
from skextreme.distributions._rounded import Cell
from skextreme.distributions._scipy import ScipyLaw


class _OfLogarithms(Distribution):
    """The standard law is that of the standardised logarithm."""

    _log_base: ClassVar[float]

    @abstractmethod
    def _cumulant(self, t: Array) -> Array:
        """Return log E exp(t z), for the logarithm standardised in its own sign."""

    def _standardise(self, x: Any) -> Array:
        with np.errstate(divide="ignore"):
            return super()._standardise(np.log(np.maximum(as_floats(x, "x"), 0)) / self._log_base)

    def _restore(self, z: Array) -> Any:
        with np.errstate(over="ignore"):
            return np.exp(self._log_base * super()._restore(z))

    def _log_stretch(self, z: Array) -> Array:
        log_value = self._log_base * (self._origin + self._sign * self.scale * z)
        return np.log(self._log_base * self.scale) + np.where(np.isfinite(z), log_value, 0.0)

    def _distance(self, first: Array, second: Array) -> Array:
        return np.abs(self._restore(first) - self._restore(second))

    def _mean(self) -> Array:
        spread = self._log_base * self.scale
        return self._sign * self._cumulant(spread) / spread

    def _squared_density_integral(self) -> Any:
        nodes, _, weights = unit_quadrature()
        return sum(w * self.pdf(self.ppf(q)) for q, w in zip(nodes, weights))


class LogNormal(_OfLogarithms, Normal):
    """Lognormal distribution.

    Parameters
    ----------
    location, scale : array-like
        The mean and the standard deviation of the natural logarithm. They broadcast.
    tail : {"upper", "lower"}, default="upper"
        The side on which `return_level` lies. The law is the same for both.

    See Also
    --------
    LogPearson3 : The same with a skew, and in common logarithms.

    Examples
    --------
    >>> from skextreme.distributions import LogNormal
    >>> LogNormal(0, 1).return_level([2, 40]).round(1)
    array([1. , 7.1])
    """

    _log_base = 1.0

    def _cumulant(self, t: Array) -> Array:
        return t * t / 2

    def _to_scipy(self) -> Any:
        return stats.lognorm(self.scale, scale=np.exp(self.location))


class LogPearson3(_OfLogarithms, Pearson3):
    """Log-Pearson type III distribution, the standard for floods in the United States.

    Parameters
    ----------
    location, scale, shape : array-like
        The mean, the standard deviation and the skew of the logarithm to base 10. They broadcast.
    tail : {"upper", "lower"}, default="upper"
        The side on which `return_level` lies. The law is the same for both.

    See Also
    --------
    Pearson3 : The law of the logarithm.

    Examples
    --------
    >>> from skextreme.distributions import LogPearson3
    >>> print(LogPearson3(3.328623, 0.140288, 0.396626).return_level(100).round())
    4957.0
    """

    _log_base = float(np.log(10))

    def _cumulant(self, t: Array) -> Array:
        u = -self.shape * t / 2
        return np.where(u > -1, -t * t * phi(u)[0], np.inf)

    def _to_scipy(self) -> Any:
        return ScipyLogPearson3(name="log_pearson3")(self.location, self.scale, self.shape)


class ScipyLogPearson3(ScipyLaw):
    """`LogPearson3`, for scipy."""

    law = LogPearson3


@dataclass(frozen=True)
class _FamilyOfLogarithms(Family):
    """For minima the values are negated, so `sign` says which side of zero they are on."""

    sign: float = 1.0
    log_base: ClassVar[float] = 1.0

    def to_linear(self, values: Array) -> Array:
        """Return the logarithm, which is infinite from zero on."""
        with np.errstate(divide="ignore"):
            return self.sign * np.log(np.maximum(self.sign * values, 0)) / self.log_base

    def from_linear(self, values: Array) -> Array:
        """Invert it."""
        return self.sign * np.exp(self.sign * self.log_base * values)

    def level_slope(self, levels: Array) -> Array:
        """Return the derivative of `from_linear`."""
        return self.log_base * np.abs(levels)

    def cell(self, values: Array, below: Array, above: Array, spread: Array) -> Cell:
        """Return the cells' reach on the log scale."""
        lower, own, upper = (self.to_linear(v) for v in (values - below, values, values + above))
        return Cell((own - lower) / spread, (upper - own) / spread)


@stored_as("lognormal", "sign")
class LogNormalFamily(_FamilyOfLogarithms, NormalFamily):
    """Natural logarithms that are normal."""

    def distribution(
        self, location: Array, scale: Array, shape: Array, rate: Array | None, tail: str
    ) -> Distribution:
        """Return the public law."""
        return LogNormal(location, scale, tail)


@stored_as("log-pearson3", "sign")
class LogPearsonFamily(_FamilyOfLogarithms, PearsonFamily):
    """Common logarithms that are Pearson III."""

    log_base = float(np.log(10))

    def distribution(
        self, location: Array, scale: Array, shape: Array, rate: Array | None, tail: str
    ) -> Distribution:
        """Return the public law."""
        return LogPearson3(location, scale, shape, tail)
