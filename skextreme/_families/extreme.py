"""The one likelihood behind the GEV, r-largest, GPD and point-process models.

With the reduced value h of `skextreme._special`, a row contributes

    weight * (-log(scale) - (1 + shape) * h) - exposure * exp(-h).

The predictors are the location, the log scale and the shape.
"""

from collections.abc import Sequence

import numpy as np

from skextreme._families.protocol import Pointwise
from skextreme._typing import Array

# Below this shape the closed forms lose more than eight digits to cancellation.
_SMALL_SHAPE = 1e-4


def _use_series(z: Array, shape: Array, h: Array, slope: Array, bend: Array) -> None:
    """Overwrite h and its two shape derivatives where the shape is near zero."""
    small = np.abs(shape) < _SMALL_SHAPE
    if not small.any():
        return
    if shape.shape[-1] == 1:
        where: tuple[Array, ...] = np.nonzero(np.broadcast_to(small[:, 0], len(z)))
        shape = np.broadcast_to(shape, (len(z), 1))
    else:
        where = np.nonzero(small)
    z = z[where]
    x = shape[where] * z
    near = np.abs(x) < 0.01
    series = (
        z * (1 - x * (1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x / 6))))),
        z * z * (x * (2 / 3 - x * (3 / 4 - x * (4 / 5 - x * 5 / 6))) - 1 / 2),
        z * z * z * (2 / 3 - x * (3 / 2 - x * (12 / 5 - x * 10 / 3))),
    )
    for target, values in zip((h, slope, bend), series):
        target[where] = np.where(near, values, target[where])


def _reduced(z: Array, shape: Array) -> tuple[Array, Array, Array, Array, Array]:
    """Return h, dh/dz, z * dh/dz, and the first two derivatives of h in the shape."""
    inverse = 1 / shape
    steepness = shape * z
    h = np.log1p(steepness)
    h *= inverse
    steepness += 1
    np.reciprocal(steepness, out=steepness)
    stretch = z * steepness
    slope = stretch - h
    slope *= inverse
    bend = stretch * stretch
    bend += slope
    bend += slope
    bend *= -inverse
    _use_series(z, shape, h, slope, bend)
    return h, steepness, stretch, slope, bend


def reduced_gradient(y: Array, predictors: Sequence[Array]) -> list[Array]:
    """Return how a value moves with each predictor when its reduced value is held fixed."""
    location, log_scale, shape = predictors
    scale = np.exp(log_scale)
    z = (y - location) / scale
    _, steepness, _, slope, _ = _reduced(z, shape)
    return [np.ones_like(z), z * scale, -slope * scale / steepness]


def _contributions(
    y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None, open_: bool
) -> Pointwise:
    # Arrays are reused in place: memory traffic, not arithmetic, sets the solver's speed.
    location, log_scale, shape = predictors
    precision = np.exp(-log_scale)
    z = y - location
    if len(z) < max(len(precision), len(shape)):
        z = np.repeat(z, max(len(precision), len(shape)), axis=0)
    z *= precision
    count = 1.0 if weight is None else weight
    if weight is not None:
        # Rows that do not count must not rule out any parameter value.
        live = weight > 0 if exposure is None or exposure is weight else weight + exposure > 0
        if open_:
            live = live & ((shape * z > -1) | (shape > 0))
            exposure = exposure * live
        z *= live
        if shape.shape[-1] > 1:
            shape = np.where(live, shape, 0.5)
    h, steepness, stretch, slope, bend = _reduced(z, shape)

    intensity = np.negative(h, out=z)
    np.exp(intensity, out=intensity)
    if exposure is not None:
        intensity *= exposure
    # The likelihood is unbounded below a shape of -1.
    power = count * np.where(shape > -1, -1 - shape, np.nan)
    pull = intensity + power
    value = h * power
    value -= intensity
    value -= count * log_scale

    pull_stretch = pull * stretch
    shape_score = pull * slope
    shape_score -= h if weight is None else weight * h
    mixed = intensity * slope
    mixed += count
    shape_shape = np.add(mixed, count, out=h)
    shape_shape *= slope
    bend *= pull
    shape_shape -= bend
    mixed += pull_stretch
    np.negative(mixed, out=mixed)
    cross = np.multiply(intensity, stretch, out=slope)
    pulled = np.multiply(pull, steepness, out=bend)
    cross -= pulled
    pulled *= -precision
    steepness *= precision
    pull *= shape
    pull += intensity
    pull *= steepness
    pull *= steepness
    information = {
        (0, 0): pull,
        (0, 1): np.multiply(steepness, cross, out=intensity),
        (0, 2): np.multiply(steepness, mixed, out=steepness),
        (1, 1): np.multiply(stretch, cross, out=cross),
        (1, 2): np.multiply(stretch, mixed, out=mixed),
        (2, 2): shape_shape,
    }
    scale_score = np.subtract(-count, pull_stretch, out=pull_stretch)
    return Pointwise(value, (pulled, scale_score, shape_score), information)


def extreme(
    y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
) -> Pointwise:
    """Observed values: a GEV with exposure equal to weight, a GPD with no exposure."""
    return _contributions(y, predictors, weight, exposure, False)


def watched_threshold(
    y: Array, predictors: Sequence[Array], weight: Array | None, exposure: Array | None
) -> Pointwise:
    """Time spent watching the threshold y, which may lie above the upper end point."""
    return _contributions(y, predictors, np.zeros((1, 1)), exposure, True)
