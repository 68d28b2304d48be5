"""L-moment estimates, and starting values that keep every observation inside the support."""

from dataclasses import replace

import numpy as np

from skextreme._families import lmoments as lm
from skextreme._solver.likelihood import Predictor, Rows
from skextreme._solver.linalg import add_diagonal, ascent_step
from skextreme._special import expand
from skextreme._typing import Array

N_ATTEMPTS = 4
# The most of the way from the location to an end point that an observation may start at.
_REACH = 0.9
_SMALLEST_SCALE = 1e-12


def set_intercept(coef: Array, predictor: Predictor, values: Array) -> None:
    """Set a predictor's intercept, if it has one."""
    if predictor.free:
        coef[:, predictor.span.start] = values


def _fixed(predictor: Predictor) -> Array:
    assert predictor.offset is not None
    return predictor.offset[:, 0]


def _detrend(
    coef: Array, location: Predictor, y: Array, weight: Array | None, ridge: Array
) -> Array:
    """Fit the location's coefficients by least squares, and return the residuals."""
    if location.columns is not None:
        ones = np.ones((y.shape[1], 1))
        gram = location.gram(location, ones.T if weight is None else weight, ones)
        moments = location.project(y if weight is None else y * weight, ones)
        gram = np.broadcast_to(gram, (len(y), *gram.shape[1:])).copy()
        add_diagonal(gram, ridge[:, location.span] if ridge.shape[1] > 1 else 0.0)
        coef[:, location.span] = ascent_step(gram, moments)[0]
    elif location.free:
        return y
    return y - location(coef)


def _store(coef: Array, rows: Rows, shift: Array, scale: Array, shape: Array) -> Array:
    location, log_scale, shape_predictor = rows.predictors
    if location.free:
        coef[:, location.span.start] += shift
    set_intercept(coef, log_scale, np.log(scale))
    set_intercept(coef, shape_predictor, shape)
    return coef


def _make_feasible(
    coef: Array, rows: Rows, guess: tuple[Array, Array, Array], lowest: Array, highest: Array
) -> Array:
    """Store a guess, changed as little as will bring every residual well inside the support."""
    shift, scale, shape = guess
    location, log_scale, shape_predictor = rows.predictors
    scale = np.fmax(scale, _SMALLEST_SCALE) if log_scale.free else np.exp(_fixed(log_scale))
    below, above = np.maximum(shift - lowest, 1e-300), np.maximum(highest - shift, 1e-300)
    if log_scale.free:
        # A low outlier costs a Newton step for every scale that it lies below the location.
        scale = np.maximum(scale, below / 6)
    if shape_predictor.free:
        shape = np.clip(shape, -_REACH * scale / above, _REACH * scale / below)
    else:
        needed = np.maximum(shape * below, -shape * above) / _REACH
        if log_scale.free:
            scale = np.maximum(scale, needed)
        elif location.free:
            shift = shift - np.maximum(needed - scale, 0) * _REACH / np.where(shape == 0, 1, shape)
    return _store(coef, rows, shift, scale, shape)


def _guess_shape(rows: Rows, estimate: Array, attempt: int) -> Array:
    if not rows.predictors[2].free:
        return _fixed(rows.predictors[2]) + np.zeros(len(estimate))
    if attempt >= 2:
        return np.full(len(estimate), 0.0 if attempt == 2 else 0.4)
    return np.nan_to_num(estimate).clip(-0.45, 0.8)


def gev_start(rows: Rows, size: int, attempt: int, ridge: Array) -> Array:
    """Start a GEV fit. Odd attempts ignore the trend, which heavy tails can throw off."""
    coef, location = np.zeros((len(rows.y), size)), rows.predictors[0]
    flat = replace(location, columns=None) if attempt % 2 else location
    residuals = _detrend(coef, flat, rows.y, rows.weight, ridge)
    moments, lowest, highest = lm.lmoments(residuals, rows.weight)
    shape = _guess_shape(rows, lm.gev_shape(moments, exact=False), attempt)
    shift, scale = lm.gev_location_scale(moments, np.minimum(shape, 0.9))
    if not location.free:
        shift, scale = np.zeros_like(shift), scale + np.abs(shift) / 2
    elif rows.exposure is not None and rows.exposure is not rows.weight:
        # With r values a block, the pooled values lie about log(r) scales below the maxima.
        count = rows.y.shape[1] if rows.weight is None else rows.weight.sum(axis=1)
        shift = shift + scale * np.log(count / np.sum(rows.exposure, axis=1))
    return _make_feasible(coef, rows, (shift, scale, shape), lowest, highest)


def gev_by_lmoments(rows: Rows, size: int) -> Array:
    """Estimate a GEV by L-moments."""
    coef = np.zeros((len(rows.y), size))
    residuals = _detrend(coef, rows.predictors[0], rows.y, rows.weight, np.zeros((1, 1)))
    moments, _, _ = lm.lmoments(residuals, rows.weight)
    free = rows.predictors[2].free
    shape = lm.gev_shape(moments, exact=True) if free else _fixed(rows.predictors[2])
    return _store(coef, rows, *lm.gev_location_scale(moments, shape), shape)


def gpd_start(rows: Rows, size: int, attempt: int) -> Array:
    """Start a GPD fit."""
    moments, _, highest = lm.lmoments(rows.y, rows.weight)
    shape, zero = (
        _guess_shape(rows, lm.gpd_shape(moments), attempt + 1 if attempt else 0),
        0 * highest,
    )
    guess = (zero, moments[0] * (1 - np.minimum(shape, 0.9)), shape)
    return _make_feasible(np.zeros((len(rows.y), size)), rows, guess, zero, highest)


def _gpd_by_lmoments(excess: Array, weight: Array | None, shape: Predictor) -> tuple[Array, Array]:
    moments, _, _ = lm.lmoments(excess, weight)
    estimate = lm.gpd_shape(moments) if shape.free else _fixed(shape)
    return moments[0] * (1 - estimate), estimate


def gpd_by_lmoments(rows: Rows, size: int) -> Array:
    """Estimate a GPD by L-moments."""
    scale, shape = _gpd_by_lmoments(rows.y, rows.weight, rows.predictors[2])
    return _store(np.zeros((len(rows.y), size)), rows, 0 * scale, scale, shape)


def point_process_start(
    peaks: Rows, watched: Rows, size: int, attempt: int | None, ridge: Array
) -> Array:
    """Start a point-process fit or, with no `attempt`, estimate it by L-moments."""
    coef, years = np.zeros((len(peaks.y), size)), watched.exposure
    assert years is not None
    levels = _detrend(coef, watched.predictors[0], watched.y, years / years.mean(), ridge)
    level = (levels * years).sum(axis=1) / years.sum(axis=1)
    residuals = peaks.y - peaks.predictors[0](coef)
    count = peaks.y.shape[1] if peaks.weight is None else peaks.weight.sum(axis=1)
    log_rate = np.log(count / years.sum(axis=1))
    scale, shape = _gpd_by_lmoments(residuals - level[:, None], peaks.weight, peaks.predictors[2])
    if attempt is None:
        shift = level + scale * expand(log_rate, shape)
        return _store(coef, peaks, shift, scale * np.exp(shape * log_rate), shape)
    shape = _guess_shape(peaks, shape, attempt + 1 if attempt else 0)
    # The mean excess is 1 by standardisation.
    scale = 1 - np.minimum(shape, 0.9)
    shift = (level + scale * expand(log_rate, shape)) * peaks.predictors[0].free
    highest = lm.lmoments(residuals, peaks.weight)[2]
    guess = (shift, scale * np.exp(shape * log_rate), shape)
    return _make_feasible(coef, peaks, guess, levels.min(axis=1), highest)
