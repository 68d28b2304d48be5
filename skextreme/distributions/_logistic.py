"""The generalised logistic law and its family, with log odds g = log(1 + shape * z) / shape."""

from typing import Any

import numpy as np
from scipy import special
from scipy.special import exprel

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._numerics import reduced
from skextreme._numerics.derivatives import Derivatives
from skextreme._numerics.likelihood import Rows
from skextreme._numerics.reduced import expand, reduce
from skextreme.distributions import _starts as starts
from skextreme.distributions._base import Distribution
from skextreme.distributions._extreme_kernel import reduced_derivatives
from skextreme.distributions._scipy import ScipyLaw
from skextreme.distributions._standard_form import StandardFormFamily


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

    def _to_scipy(self) -> Any:
        # Mirroring this law only changes its shape's sign.
        family = ScipyLogistic(name="generalized_logistic")
        return family(self.location, self.scale, self._sign * self.shape)


class ScipyLogistic(ScipyLaw):
    """`GeneralizedLogistic`, for scipy."""

    law = GeneralizedLogistic


def _log_odds(z: Array, shape: Array) -> Derivatives:
    rows = [a if a.ndim == 2 else a.reshape(-1, 1) for a in (z, shape)]
    g, dg_dz, z_dg_dz, dg_dshape, curvature = (
        part.reshape(z.shape) for part in reduced_derivatives(*rows)
    )
    return Derivatives(g, dg_dz, dg_dshape, -shape * dg_dz**2, -z_dg_dz * dg_dz, curvature)


def _of_log_odds(g: Derivatives, value: Array, first: Array, second: Array) -> Derivatives:
    """Return a function of the log odds, given its two derivatives in them."""
    return Derivatives(
        value,
        first * g.z,
        first * g.shape,
        first * g.z_z + second * g.z**2,
        first * g.z_shape + second * g.z * g.shape,
        first * g.shape_shape + second * g.shape**2,
    )


def _from_lmoments(moments: Array, shape: Array) -> tuple[Array, Array]:
    scale = moments[1] * np.sinc(shape)
    return moments[0] - scale * standard_logistic_mean(shape), scale


@stored_as("generalized logistic")
class LogisticFamily(StandardFormFamily):
    """The law of Britain's Flood Estimation Handbook. Its shape is its L-skewness."""

    lowest_shape, highest_shape = -1.0, 1.0

    def standard_log_density(self, z: Array, shape: Array) -> Derivatives:
        """Return -(1 + shape) * g - 2 * log(1 + exp(-g))."""
        g = _log_odds(z, shape)
        odds_against = np.exp(-g.value)
        beyond = odds_against / (1 + odds_against)
        value = -(1 + shape) * g.value - 2 * np.log1p(odds_against)
        held = _of_log_odds(g, value, 2 * beyond - (1 + shape), 2 * beyond * (beyond - 1))
        return held._replace(
            shape=held.shape - g.value,
            z_shape=held.z_shape - g.z,
            shape_shape=held.shape_shape - 2 * g.shape,
        )

    def quick_standard_log_density(self, z: Array, shape: Array) -> Array:
        """Return its value in the precision of z."""
        shape = reduced.off_zero(shape)
        minus_g = reduced.quick_log1p(shape * z) * (-1 / shape)
        return (1 + shape) * minus_g - 2 * np.log(1 + np.exp(minus_g))

    def standard_log_cdf(self, z: Array, shape: Array) -> Derivatives:
        """Return -log(1 + exp(-g))."""
        value = -np.logaddexp(0, -reduced.reduce(z, shape))
        beyond = -np.expm1(value)
        return _of_log_odds(_log_odds(z, shape), value, beyond, beyond * (beyond - 1))

    def reduce(self, z: Array, shape: Array) -> Array:
        """Return the Gumbel value with the same probability."""
        return -np.log(np.logaddexp(0, -reduced.reduce(z, shape)))

    def expand(self, h: Array, shape: Array) -> Array:
        """Invert it."""
        return reduced.expand(-np.log(np.expm1(np.exp(-h))), shape)

    def expand_gradient(self, h: Array, shape: Array) -> tuple[Array, Array]:
        """Return its derivatives in h and in the shape."""
        return self.expand_with_gradient(h, shape)[1:]

    def expand_with_gradient(self, h: Array, shape: Array) -> tuple[Array, Array, Array]:
        """Return all three, by way of the logistic variate g."""
        measure = np.exp(-h)
        z, dz_dg, dz_dshape = reduced.expand_with_gradient(-np.log(np.expm1(measure)), shape)
        return z, dz_dg / exprel(-measure), dz_dshape

    def start(self, rows: Rows, size: int, attempt: int, ridge: Array) -> Array:
        """Start from L-moments."""
        coef, moments, lowest, highest = starts.detrended_lmoments(rows, size, attempt, ridge)
        shape = starts.guess_shape(rows, moments[2] / moments[1], attempt)
        return starts.make_feasible(
            coef, rows, (*_from_lmoments(moments, shape), shape), lowest, highest
        )

    def match_lmoments(self, rows: Rows, size: int) -> Array:
        """Detrend by least squares, then match three L-moments."""
        coef, moments, _, _ = starts.detrended_lmoments(rows, size)
        shape = starts.unless_fixed(rows, moments[2] / moments[1])
        return starts.store(coef, rows, *_from_lmoments(moments, shape), shape)

    def distribution(
        self, location: Array, scale: Array, shape: Array, rate: Array | None, tail: str
    ) -> GeneralizedLogistic:
        """Return the public law."""
        return GeneralizedLogistic(location, scale, shape, tail)
