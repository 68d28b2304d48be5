"""The generalised extreme value family."""

import numpy as np
from scipy.special import gamma

from skextreme._families import starts
from skextreme._families.extreme_value import ExtremeValueFamily
from skextreme._families.predictors import LOCATION, SHAPE
from skextreme._solver.likelihood import Rows
from skextreme._storage.format import record
from skextreme._utils.reduced import expand
from skextreme._utils.typing import Array
from skextreme.distributions._gev import GEV, standard_gev_mean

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


@record("gev")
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
