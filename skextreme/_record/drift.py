"""Whether the highest peaks keep to the law that was fitted to them all."""

import numpy as np

from skextreme._base.typing import Array

# The highest 10, 20, 40, ... peaks are tested, up to half of them.
_FEWEST_TESTED = 10
# A mean residual within this share of 1 moves a level too little to matter, however certain.
_IMMATERIAL = 0.1


def drift(residuals: Array, weight: Array, free_shape: bool) -> Array:
    """Return each series' largest departure, in standard errors, from (series, peak) residuals.

    Over any level, exponential residuals have a mean excess of 1, and k of them a gamma sum. The
    fit has taken up part of that sum's variance: k / n of it through the scale and, with
    `free_shape`, a further (k / n) log(k / n) ** 2 through the shape.
    """
    weight = np.broadcast_to(weight, residuals.shape)
    # Heavy weights repeat a value, and add no evidence.
    weight = weight * (weight.sum(axis=1) / np.maximum((weight**2).sum(axis=1), 1e-300))[:, None]
    residuals = np.where(weight > 0, np.nan_to_num(residuals, posinf=1e3), 0.0)
    order = np.argsort(-residuals, axis=1)
    residuals, weight = (np.take_along_axis(a, order, axis=1) for a in (residuals, weight))
    counts, totals = np.cumsum(weight, axis=1), np.cumsum(weight * residuals, axis=1)
    largest, k = np.zeros(len(residuals)), _FEWEST_TESTED
    with np.errstate(all="ignore"):
        while 2 * k <= residuals.shape[1]:
            count, share = counts[:, k - 1], counts[:, k - 1] / counts[:, -1]
            mean = totals[:, k - 1] / count - residuals[:, k]
            variance = 1 - share - free_shape * share * np.log(share) ** 2
            departure = np.sqrt(2 * count * (mean - 1 - np.log(mean)) / variance)
            counted = (share <= 0.5) & (np.abs(mean - 1) > _IMMATERIAL) & (mean > 0)
            largest = np.fmax(largest, np.where(counted, departure, 0))
            k *= 2
    return largest
