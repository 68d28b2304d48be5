"""The one likelihood behind the GEV, r-largest, GPD, point-process and logistic models.

With the reduced value h of `skextreme._numerics.reduced`, a row contributes

    weight * (-log(scale) - (1 + shape) * h) - measure(h).

The measure is exposure * exp(-h), or for the logistic law exposure * log(1 + exp(-h)). The
predictors are the location, the log scale and the shape. With t = 1 + shape * z,

    dh_dz       = 1 / t
    dh_dshape   = (z / t - h) / shape
    d2h_dshape2 = -((z / t)**2 + 2 * dh_dshape) / shape
    dl_dh       = -measure'(h) - weight * (1 + shape).

Writing h_i for the derivative of h in predictor i, and [.] for 1 if true, the chain rule gives

    score_i        = dl_dh * h_i - weight * ([i is the log scale] + h * [i is the shape])
    information_ij = measure''(h) * h_i * h_j - dl_dh * h_ij
                     + weight * (h_i * [j is the shape] + h_j * [i is the shape]).

The code reuses its buffers; tests/families/test_kernels.py has the same in plain form.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.polynomial import Polynomial

from skextreme._base.typing import Array
from skextreme._numerics.derivatives import series_terms, sum_series
from skextreme._numerics.pointwise import Pointwise, blank_arrays
from skextreme._numerics.reduced import off_zero, quick_log1p

# Below this shape the closed forms lose more than eight digits to cancellation.
_SMALL_SHAPE = 1e-4
# Up to this shape * z, the series below are exact to rounding.
_SERIES_REACH = 0.01
# Of log(1 + x) / x.
_SERIES = series_terms(Polynomial([(-1) ** k / (k + 1) for k in range(8)]))

# (exp(-h), which it may overwrite; exposure) -> the measure, minus its slope, its curvature
Measure = Callable[[Array, Array | None], tuple[Array, Array, Array]]


def _use_series(z: Array, shape: Array, h: Array, dh_dshape: Array, d2h_dshape2: Array) -> None:
    """Overwrite h and its two shape derivatives where the shape is near zero."""
    small = np.abs(shape) < _SMALL_SHAPE
    if not np.count_nonzero(small):
        return
    if shape.shape[-1] == 1:
        where: tuple[Array, ...] = np.nonzero(np.broadcast_to(small[:, 0], len(z)))
        shape = np.broadcast_to(shape, (len(z), 1))
    else:
        shape = np.broadcast_to(shape, z.shape)
        where = np.nonzero(np.broadcast_to(small, z.shape))
    z = z[where]
    x = shape[where] * z
    near = np.abs(x) < _SERIES_REACH
    power = z
    for target, series in zip((h, dh_dshape, d2h_dshape2), sum_series(_SERIES, x)):
        target[where] = np.where(near, power * series, target[where])
        power = power * z


def reduced_derivatives(z: Array, shape: Array, out: Array | None = None) -> Array:
    """Return h, dh/dz, z * dh/dz, and the first two derivatives of h in the shape."""
    out = np.empty((5, *np.broadcast(z, shape).shape)) if out is None else out
    (h, dh_dz, z_dh_dz, dh_dshape, d2h_dshape2), inverse = out, 1 / shape
    x = np.multiply(shape, z, out=z_dh_dz)
    np.add(x, 1, out=dh_dz)
    np.divide(1, dh_dz, out=dh_dz)
    np.log1p(x, out=h)
    h *= inverse
    np.multiply(z, dh_dz, out=z_dh_dz)
    np.subtract(z_dh_dz, h, out=dh_dshape)
    dh_dshape *= inverse
    np.square(z_dh_dz, out=d2h_dshape2)
    d2h_dshape2 += dh_dshape
    d2h_dshape2 += dh_dshape
    d2h_dshape2 *= -inverse
    _use_series(z, shape, h, dh_dshape, d2h_dshape2)
    return out


def reduced_gradient(y: Array, predictors: Sequence[Array]) -> list[Array]:
    """Return how a value moves with each predictor when its reduced value is held fixed."""
    location, log_scale, shape = predictors
    scale = np.exp(log_scale)
    z = (y - location) / scale
    _, dh_dz, _, dh_dshape, _ = reduced_derivatives(z, shape)
    return [np.ones_like(z), z * scale, -dh_dshape * scale / dh_dz]


def _exponential(odds: Array, exposure: Array | None) -> tuple[Array, Array, Array]:
    if exposure is not None:
        odds *= exposure
    return odds, odds, odds


def contributions(
    measure_of: Measure,
    y: Array,
    predictors: Sequence[Array],
    weight: Array | None,
    exposure: Array | None,
    past_end_allowed: bool = False,
) -> Pointwise:
    """Return the rows' contributions, with their derivatives."""
    # Arrays are reused in place: memory traffic, not arithmetic, sets the solver's speed.
    location, log_scale, shape = predictors
    precision = np.exp(-log_scale)
    block = blank_arrays(11, y, *predictors)
    z, dl_dh, value, scale_score, shape_score, mixed = block[5:]
    np.subtract(y, location, out=z)
    z *= precision
    count = 1.0 if weight is None else weight
    if weight is not None:
        # Rows that do not count must not rule out any parameter value.
        live = weight > 0 if exposure is None or exposure is weight else weight + exposure > 0
        if past_end_allowed:
            live = live & ~((shape * z <= -1) & (shape <= 0))
            exposure = exposure * live
        z *= live
        if shape.shape[-1] > 1:
            shape = np.where(live, shape, 0.5)
    h, dh_dz, z_dh_dz, dh_dshape, d2h_dshape2 = reduced_derivatives(z, shape, block[:5])

    measure, intensity, curvature = measure_of(np.exp(np.negative(h, out=z), out=z), exposure)
    # The likelihood is unbounded below a shape of -1.
    power = count * np.where(shape > -1, -1 - shape, np.nan)
    np.add(intensity, power, out=dl_dh)
    np.multiply(h, power, out=value)
    value -= measure
    value -= count * log_scale

    np.multiply(dl_dh, z_dh_dz, out=scale_score)
    np.subtract(-count, scale_score, out=scale_score)
    np.multiply(dl_dh, dh_dshape, out=shape_score)
    shape_score -= h if weight is None else weight * h
    # The information of the shape with the location is this times dh_dz / scale.
    np.multiply(curvature, dh_dshape, out=mixed)
    shape_shape = np.add(mixed, 2 * count, out=h)
    shape_shape *= dh_dshape
    d2h_dshape2 *= dl_dh
    shape_shape -= d2h_dshape2
    np.subtract(scale_score, mixed, out=mixed)
    # And that of the log scale with the location is this times the same.
    cross = np.multiply(curvature, z_dh_dz, out=dh_dshape)
    dl_dlocation = np.multiply(dl_dh, dh_dz, out=d2h_dshape2)
    cross -= dl_dlocation
    dl_dlocation *= -precision
    dh_dz *= precision
    # From here on, the buffer of dl_dh builds the information of the location.
    dl_dh *= shape
    dl_dh += curvature
    dl_dh *= dh_dz
    dl_dh *= dh_dz
    information = {
        (0, 0): dl_dh,
        (0, 1): np.multiply(dh_dz, cross, out=curvature),
        (0, 2): np.multiply(dh_dz, mixed, out=dh_dz),
        (1, 1): np.multiply(z_dh_dz, cross, out=cross),
        (1, 2): np.multiply(z_dh_dz, mixed, out=mixed),
        (2, 2): shape_shape,
    }
    return Pointwise(value, (dl_dlocation, scale_score, shape_score), information)


def extreme(
    y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
) -> Pointwise:
    """Observed values: a GEV with exposure equal to weight, a GPD with no exposure."""
    return contributions(_exponential, y, predictors, weight, exposure)


def exponent_measure(
    y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
) -> Pointwise:
    """Minus the expected count over the threshold y, which may lie above the upper end point."""
    return contributions(_exponential, y, predictors, np.zeros((1, 1)), exposure, True)


def _quick_shape(shape: Array) -> Array:
    return np.where(shape > -1, off_zero(shape), np.nan)


def quick_extreme(
    y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
) -> Array:
    """Return the value of `extreme`."""
    location, log_scale, shape = *predictors[:2], _quick_shape(predictors[2])
    x = (y - location) * (shape * np.exp(-log_scale))
    if weight is not None:
        x = np.where(weight > 0, x, 0)
    minus_h = quick_log1p(x)
    minus_h *= -1 / shape
    value = np.multiply(minus_h, 1 + shape, out=x)
    value -= log_scale
    if weight is not None:
        value = np.where(weight > 0, weight * value, 0)
    if exposure is None:
        value -= np.exp(minus_h, out=minus_h)
    elif exposure.any():
        value -= np.where(exposure != 0, exposure * np.exp(minus_h, out=minus_h), 0)
    return value


def quick_exponent_measure(y: Array, predictors: Sequence[Array]) -> Array:
    """Return the value of `exponent_measure` at an exposure of 1; -inf below the support."""
    location, log_scale, shape = *predictors[:2], _quick_shape(predictors[2])
    x = (y - location) * (shape * np.exp(-log_scale))
    outside = x <= -1
    minus_h = quick_log1p(x)
    minus_h[outside] = -np.inf
    minus_h *= -1 / shape
    return np.negative(np.exp(minus_h, out=minus_h), out=minus_h)
