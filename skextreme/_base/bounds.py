"""Values known only to lie between bounds."""

from typing import Any

import numpy as np
from scipy.stats import CensoredData

from skextreme._base.numbers import as_floats, is_censored
from skextreme._base.typing import Array

_BOUNDS = np.dtype([("lower", float), ("upper", float)])


# Arithmetic leaves a zero this far off, relative to the largest value of its series.
_DUST = 1e-12


def pack(lower: Array, upper: Array) -> Array:
    """Return bounds that are known to be sound as one array."""
    packed = np.empty(np.broadcast_shapes(np.shape(lower), np.shape(upper)), _BOUNDS)
    packed["lower"], packed["upper"] = lower, upper
    return packed


def censored(lower: Any, upper: Any) -> Array:
    """Make a ``y`` of values that are known only to lie between bounds.

    Parameters
    ----------
    lower, upper : array-like
        They broadcast. Equal bounds are an exact value. NaN, None or an infinity leaves that side
        open, and a row that is open on both sides is missing.

    Returns
    -------
    ndarray
        A structured array with the fields "lower" and "upper", so that it passes through Pipelines
        and splitters. A run of years with the same bounds can be one row, with their number as
        its ``sample_weight``.

    See Also
    --------
    GEVRegressor, BlockMaximaRegressor : Estimators that take it.

    Examples
    --------
    A gauged flood, a flood mark, a year known to lie below 300, and one that drowned the gauge:

    >>> from skextreme import censored
    >>> y = censored([135, 240, None, 500], [135, 400, 300, None])
    >>> y["lower"]
    array([135., 240., -inf, 500.])
    """
    low, high = as_floats(lower, "lower"), as_floats(upper, "upper")
    try:
        low, high = np.broadcast_arrays(low, high)
    except ValueError:
        raise ValueError(f"lower has shape {low.shape}, but upper has {high.shape}.") from None
    crossed = (low > high) | (low == np.inf) | (high == -np.inf)
    if crossed.any():
        first = tuple(np.argwhere(np.atleast_1d(crossed))[0])
        pair = [np.atleast_1d(side)[first] for side in (low, high)]
        raise ValueError(
            f"The bounds cross in {crossed.sum()} place(s), first in row {first[0]}: no value lies "
            f"above {pair[0]:g} and below {pair[1]:g}. Are lower and upper swapped?"
        )
    return pack(np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high))


def _from_scipy(data: Any) -> Array:
    # The class has no public way to read it.
    exact, below, above, between = data._uncensored, data._left, data._right, data._interval
    return censored(
        np.r_[exact, np.nan * below, above, between[:, 0]],
        np.r_[exact, below, np.nan * above, between[:, 1]],
    )


def read_bounds(y: Any, X: Any = None, sample_weight: Any = None) -> Array | None:
    """Return a checked copy of a censored y, or None if y is plain values."""
    if not is_censored(y):
        return None
    if not isinstance(y, CensoredData):
        return censored(y["lower"], y["upper"])
    if X is not None or sample_weight is not None:
        raise ValueError(
            "scipy's CensoredData does not keep the order of its rows, so they cannot be matched "
            "with X or sample_weight. Use skextreme.censored(lower, upper)."
        )
    return _from_scipy(y)


def as_bounds(y: Array) -> Array:
    """Return values as bounds; NaN is missing."""
    if is_censored(y):
        return y
    return pack(np.where(np.isnan(y), -np.inf, y), np.where(np.isnan(y), np.inf, y))


def is_known(y: Array) -> Array:
    """Mark the values, plain or censored, that are not missing."""
    return np.isfinite(y["lower"]) | np.isfinite(y["upper"]) if is_censored(y) else y == y


def nearest_values(bounds: Array) -> Array:
    """Return each interval's middle or its one finite bound; NaN if it has none."""
    lower, upper = bounds["lower"], bounds["upper"]
    with np.errstate(invalid="ignore"):
        values = np.where(np.isinf(upper), lower, lower + (upper - lower) / 2)
    values = np.where(np.isinf(lower), upper, values)
    return np.where(np.isinf(values), np.nan, values)


def mirrored(bounds: Array, sign: float) -> Array:
    """Return the bounds of the values times a sign."""
    return bounds if sign > 0 else pack(-bounds["upper"], -bounds["lower"])


def censor_under(y: Array, limit: float) -> Array:
    """Return bounds in which whatever is under a limit, or is zero, is censored there."""
    bounds = as_bounds(y)
    lower, upper = bounds["lower"], bounds["upper"]
    sizes = np.abs(np.nan_to_num(upper, posinf=0))
    is_zero = np.isfinite(upper) & (sizes <= _DUST * sizes.max(axis=-1, keepdims=True))
    under = (upper < limit) | (is_zero & (limit >= 0))
    return pack(np.where(under, -np.inf, lower), np.where(under, limit, upper))
