"""The generalised extreme value law, and its family."""

from typing import Any

import numpy as np
from scipy import special, stats
from scipy.special import gamma

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Rows
from skextreme._numerics.reduced import expand, reduce
from skextreme.distributions import _starts as starts
from skextreme.distributions._base import Distribution, MirroredGEV
from skextreme.distributions._extreme_value import ExtremeValueFamily
from skextreme.distributions._predictors import LOCATION, SHAPE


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
    skextreme.distributions.GPD : The law of a value beyond a high threshold.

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

    def _to_scipy(self) -> Any:
        family = stats.genextreme if self._sign > 0 else MirroredGEV(name="mirrored_genextreme")
        return family(-self.shape, loc=self.location, scale=self.scale)


_LOG_2, _LOG_3 = np.log(2), np.log(3)


def _gev_skewness(shape: Array) -> Array:
    return 2 * expand(np.asarray(_LOG_3), shape) / expand(np.asarray(_LOG_2), shape) - 3


def _gev_shape(moments: Array, *, exact: bool) -> Array:
    """Return the shape with this L-skewness; without `exact`, Hosking's approximation."""
    skewness = moments[2] / moments[1]
    c = 2 / (3 + skewness) - _LOG_2 / _LOG_3
    shape = -c * (7.859 + 2.9554 * c)
    for _ in range(12 if exact else 0):
        slope = (_gev_skewness(shape + 1e-5) - _gev_skewness(shape - 1e-5)) / 2e-5
        shape = shape - (_gev_skewness(shape) - skewness) / slope
    return shape


def _gev_location_scale(moments: Array, shape: Array) -> tuple[Array, Array]:
    """Return the location and scale that match the first two L-moments at a given shape."""
    scale = moments[1] / (expand(np.asarray(_LOG_2), shape) * gamma(1 - shape))
    return moments[0] - scale * standard_gev_mean(shape), scale


@stored_as("gev")
class GEVFamily(ExtremeValueFamily):
    """The law of a block's maximum."""

    def start(self, rows: Rows, size: int, attempt: int, ridge: Array) -> Array:
        """Start from L-moments."""
        coef, moments, lowest, highest = starts.detrended_lmoments(rows, size, attempt, ridge)
        shape = starts.guess_shape(rows, _gev_shape(moments, exact=False), attempt)
        shift, scale = _gev_location_scale(moments, np.minimum(shape, starts.HEAVIEST_WITH_MEAN))
        ranked = rows.exposure is not None and rows.exposure is not rows.weight
        if ranked and rows.predictors[LOCATION].free:
            assert rows.exposure is not None
            # With r values a block, the pooled values lie about log(r) scales below the maxima.
            count = rows.y.shape[1] if rows.weight is None else rows.weight.sum(axis=1)
            shift = shift + scale * np.log(count / np.sum(rows.exposure, axis=1))
        return starts.make_feasible(coef, rows, (shift, scale, shape), lowest, highest)

    def match_lmoments(self, rows: Rows, size: int) -> Array:
        """Detrend by least squares, then match three L-moments."""
        coef, moments, _, _ = starts.detrended_lmoments(rows, size)
        given = rows.predictors[SHAPE]
        shape = _gev_shape(moments, exact=True) if given.free else starts.fixed_value(given)
        return starts.store(coef, rows, *_gev_location_scale(moments, shape), shape)

    def distribution(
        self, location: Array, scale: Array, shape: Array, rate: Array | None, tail: str
    ) -> GEV:
        """Return the public law."""
        return GEV(location, scale, shape, tail)
