"""Starting values that keep every observation inside the support."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Predictor, Rows
from skextreme.distributions._lmoments import lmoments

#: The starts that a family offers: from L-moments with and without the trend, then two shapes.
N_ATTEMPTS = 4
#: L-moments are matched at a shape no higher than this, since the mean is infinite from 1 up.
HEAVIEST_WITH_MEAN = 0.9
# L-moment shapes beyond these come from outliers more often than from the tail.
_PLAUSIBLE_SHAPES = (-0.45, 0.8)
# The shapes of the last two attempts: an exponential tail and a heavy one.
_FALLBACK_SHAPES = (0.0, 0.4)
# A low outlier costs a Newton step for every scale that it lies below the location.
_MOST_SCALES_BELOW = 6
# The most of the way from the location to an end point that an observation may start at.
_REACH = 0.9
# Keeps the log of a tied sample's scale finite.
_SMALLEST_SCALE = 1e-12
# A residual counts as at least this share of the last round's size, so that a zero has a logarithm.
_REWEIGHTINGS, _LEAST_RESIDUAL = 5, 0.02


def set_intercept(coef: Array, predictor: Predictor, values: Array) -> None:
    """Set a predictor's intercept, if it has one."""
    if predictor.free:
        coef[:, predictor.coef_slice.start] = values


def fixed_value(predictor: Predictor) -> Array:
    """Return the value of a predictor that is held fixed."""
    assert predictor.offset is not None
    return predictor.offset[:, 0]


def detrend(
    coef: Array, location: Predictor, y: Array, weight: Array | None, ridge: Array
) -> Array:
    """Fit the location's coefficients by least squares, and return the residuals."""
    if location.columns is not None:
        ridges = ridge[:, location.coef_slice] if ridge.shape[1] > 1 else 0.0
        coef[:, location.coef_slice] = location.least_squares(y, weight, ridges)
    elif location.free:
        return y
    return y - location(coef)


def with_own_scales(rows: Rows, size: int, ridge: Array, own: Callable[[Rows], Array]) -> Array:
    """Start where the scale's terms span many orders of size, as the sites of a network may.

    Least squares fit the location and the log size of its residuals in turn, and `own` starts a
    constant law for what is left.
    """
    location, log_scale = rows.predictors[:2]
    coef, count = np.zeros((len(rows.y), size)), 1.0 if rows.weight is None else rows.weight
    for _ in range(_REWEIGHTINGS):
        weight = count * np.exp(-2 * log_scale(coef))
        residuals = detrend(coef, location, rows.y, weight, ridge)
        least = _LEAST_RESIDUAL * np.exp(log_scale(coef))
        detrend(coef, log_scale, np.log(np.abs(residuals) + least), rows.weight, ridge)
    centres, sizes = location(coef), np.exp(log_scale(coef))
    firsts = [predictor.coef_slice.start for predictor in (location, log_scale)]
    constant = [*(Predictor(slice(k, k + 1)) for k in firsts), *rows.predictors[2:]]
    start = own(replace(rows, y=residuals / sizes, predictors=constant))
    shift = start[:, firsts[0], None].copy()
    start[:, log_scale.coef_slice] += coef[:, log_scale.coef_slice]
    detrend(start, location, centres + shift * sizes, count / sizes**2, ridge)
    return start


def detrended_lmoments(
    rows: Rows, size: int, attempt: int = 0, ridge: Array | None = None
) -> tuple[Array, Array, Array, Array]:
    """Return coefficients with the trend, and its residuals' L-moments, lowest and highest.

    Odd attempts ignore the trend, which heavy tails can throw off.
    """
    coef, location = np.zeros((len(rows.y), size)), rows.predictors[0]
    flat = Predictor(location.coef_slice, None, location.offset) if attempt % 2 else location
    ridge = np.zeros((1, 1)) if ridge is None else ridge
    return coef, *lmoments(detrend(coef, flat, rows.y, rows.weight, ridge), rows.weight)


def unless_fixed(rows: Rows, estimate: Array) -> Array:
    """Return an estimate of the shape, or the value at which it is fixed."""
    return estimate if rows.predictors[2].free else fixed_value(rows.predictors[2]) + 0 * estimate


def store(coef: Array, rows: Rows, shift: Array, scale: Array, shape: Array) -> Array:
    """Write constant parameters into the intercepts."""
    location, log_scale, shape_predictor = rows.predictors[:3]
    if location.free:
        coef[:, location.coef_slice.start] += shift
    set_intercept(coef, log_scale, np.log(scale))
    set_intercept(coef, shape_predictor, shape)
    return coef


def make_feasible(
    coef: Array,
    rows: Rows,
    guess: tuple[Array, Array, Array],
    lowest: Array,
    highest: Array,
    factor: float = 1.0,
) -> Array:
    """Store a guess, changed as little as will bring every residual well inside the support.

    That is where ``1 + factor * shape * z`` is positive.
    """
    shift, scale, shape = guess[0], guess[1], factor * guess[2]
    location, log_scale, shape_predictor = rows.predictors[:3]
    if not location.free:
        shift, scale = np.zeros_like(shift), scale + np.abs(shift) / 2
    scale = np.fmax(scale, _SMALLEST_SCALE) if log_scale.free else np.exp(fixed_value(log_scale))
    below, above = np.maximum(shift - lowest, 1e-300), np.maximum(highest - shift, 1e-300)
    if log_scale.free:
        scale = np.maximum(scale, below / _MOST_SCALES_BELOW)
    if shape_predictor.free:
        shape = np.clip(shape, -_REACH * scale / above, _REACH * scale / below)
    else:
        needed = np.maximum(shape * below, -shape * above) / _REACH
        if log_scale.free:
            scale = np.maximum(scale, needed)
        elif location.free:
            shift = shift - np.maximum(needed - scale, 0) * _REACH / np.where(shape == 0, 1, shape)
    return store(coef, rows, shift, scale, shape / factor)


def guess_shape(rows: Rows, estimate: Array, attempt: int, factor: float = 1.0) -> Array:
    """Return an attempt's starting shape, given the L-moment estimate and the factor above."""
    if not rows.predictors[2].free:
        return fixed_value(rows.predictors[2]) + np.zeros(len(estimate))
    if attempt >= 2:
        return np.full(len(estimate), _FALLBACK_SHAPES[attempt > 2] / factor)
    return np.nan_to_num(factor * estimate).clip(*_PLAUSIBLE_SHAPES) / factor
