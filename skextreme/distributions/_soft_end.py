"""The extreme-value likelihood with a soft upper end point, for rows of little weight.

In a kernel window, a row of almost no weight still forbids any end point below it, so the
fit would jump when that row leaves the window. Here, with t = 1 + shape * z, log(t) continues
along its tangent once t falls under a margin. The margin is a fourth, fixed predictor.
"""

from collections.abc import Sequence

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.pointwise import LogDensity, Pointwise


def _beyond_margin(
    z: Array, log_scale: Array, shape: Array, margin: Array, weight: Array, exposure: Array
) -> Pointwise:
    precision = np.exp(-log_scale)
    h = (np.log(margin) + (1 + shape * z) / margin - 1) / shape
    dh_dshape = (z / margin - h) / shape
    first = (-precision / margin, -z / margin, dh_dshape)
    second = {(0, 1): precision / margin, (1, 1): z / margin, (2, 2): -2 * dh_dshape / shape}
    intensity = exposure * np.exp(-h)
    power = weight * np.where(shape > -1, 1 + shape, np.nan)
    dl_dh = intensity - power
    score = (dl_dh * first[0], dl_dh * first[1] - weight, dl_dh * dh_dshape - weight * h)
    information = {
        (i, j): intensity * first[i] * first[j]
        - dl_dh * second.get((i, j), 0.0)
        + weight * first[i] * ((i == 2) + (j == 2))
        for i in range(3)
        for j in range(i, 3)
    }
    return Pointwise(-weight * log_scale - power * h - intensity, score, information)


def soft_end(
    hard: LogDensity,
    y: Array,
    predictors: Sequence[Array],
    weight: Array | None,
    exposure: Array | None,
) -> Pointwise:
    """Return `hard`, but finite beyond the upper end point wherever the margin is positive."""
    location, log_scale, shape, margin = predictors
    if not (shape < 0).any():
        return hard(y, predictors[:3], weight, exposure)
    z = (y - location) * np.exp(-log_scale)
    soft = (shape * z < margin - 1) & (shape < 0) & (margin > 0)
    if not soft.any():
        return hard(y, predictors[:3], weight, exposure)
    point = hard(np.where(soft, location, y), predictors[:3], weight, exposure)
    where = np.nonzero(soft)
    arrays = (z, log_scale, shape, margin, weight, exposure)
    patch = _beyond_margin(*(np.broadcast_to(np.asarray(a), soft.shape)[where] for a in arrays))
    for target, values in zip((point.value, *point.score), (patch.value, *patch.score)):
        target[where] = values
    for pair, values in patch.information.items():
        point.information[pair][where] = values
    return point
