"""Weighted averages along the rows of (series, row) arrays."""

import numpy as np

from skextreme._base.typing import Array


def weighted_mean(values: Array, weight: Array | None) -> Array:
    """Return (series, 1)."""
    if weight is None:
        return values @ np.full((values.shape[1], 1), 1 / values.shape[1])
    totals = np.einsum("sn,sn->s", *np.broadcast_arrays(values, weight))
    return (totals / weight.sum(axis=1))[:, None]


def mean_size(values: Array, weight: Array | None) -> Array:
    """Return the mean absolute value (series, 1) to standardise by, or 1 where it is zero."""
    size = weighted_mean(np.abs(values), weight)
    return np.where(size > 0, size, 1.0)
