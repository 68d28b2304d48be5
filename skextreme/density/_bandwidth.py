"""From the `bandwidth` argument and the transformed data to a kernel covariance."""

from typing import Any

import numpy as np

from skextreme._base.numbers import as_floats
from skextreme._base.options import check_choice, check_positive
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme.density._selectors import Selector, normal_scale
from skextreme.density._spectrum import MAX_DIMENSION

# Unbiased cross-validation falls without bound as the bandwidth shrinks once there are this
# many tied pairs per observation (Silverman 1986, section 3.4.3).
_COLLAPSING_TIES = 0.27


def _in_order(column: Array, weights: Array) -> tuple[Array, Array]:
    if (weights == 1).all():
        return np.sort(column), weights
    order = np.argsort(column)
    return column[order], weights[order]


def _quartile_spread(ordered: Array, weights: Array) -> float:
    """Return the interquartile range as a normal standard deviation, with weights as repeats."""
    ranks = np.array([0.25, 0.75]) * (weights.sum() - 1)
    wanted = np.r_[np.floor(ranks), np.floor(ranks) + 1]
    plain = (weights == 1).all()
    places = wanted.astype(int) if plain else np.searchsorted(np.cumsum(weights), wanted + 0.5)
    values = ordered.take(places, mode="clip")
    return float(np.diff(values[:2] + ranks % 1 * (values[2:] - values[:2]))[0] / 1.349)


def _ties(ordered: Array, weights: Array) -> tuple[float, float]:
    """Return the tied pairs per observation, and the typical step between distinct values."""
    gaps = np.diff(ordered)
    if gaps.all() and (weights == 1).all():
        return 0.0, 0.0
    counts = np.add.reduceat(weights, np.flatnonzero(np.r_[1, gaps]))
    gaps = gaps[gaps > 0]
    step = np.exp(np.average(np.log(gaps), weights=np.minimum(counts[1:], counts[:-1])))
    return float(counts @ np.maximum(counts - 1, 0) / 2 / weights.sum()), float(step)


def _given(bandwidth: Any, dimension: int) -> Array:
    if np.ndim(bandwidth) == 0:
        return check_positive(bandwidth, "bandwidth") ** 2 * np.eye(dimension)
    matrix = as_floats(bandwidth, "bandwidth")
    square = matrix.shape == (dimension, dimension) and np.isfinite(matrix).all()
    if not (square and np.allclose(matrix, matrix.T, atol=0) and np.linalg.eigvalsh(matrix)[0] > 0):
        raise ValueError(
            f"A bandwidth matrix must be symmetric, positive definite and {dimension} by "
            f"{dimension}; got {bandwidth!r}."
        )
    return (matrix + matrix.T) / 2


def _sphering(values: Array, weights: Array, raw: Array) -> tuple[Array, Array]:
    """Return the centred values and a root of their covariance, refusing collinear columns."""
    for table in (raw, values) if values.shape[1] > 1 else (values,):
        centred = table - weights @ table / weights.sum()
        covariance = (centred.T * weights) @ centred / (weights.sum() - 1)
        spread = np.sqrt(np.diag(covariance))
        variances, axes = np.linalg.eigh(covariance / np.outer(spread, spread))
        if variances[0] < 1e-10:
            raise ValueError(
                f"The columns of X are collinear (n_samples={len(values)}, "
                f"n_features={len(spread)}), "
                "so they have no joint density. Drop the redundant ones."
            )
    # The root of the correlation, not of the covariance, makes each column's units irrelevant.
    return centred, spread[:, None] * (axes * np.sqrt(variances)) @ axes.T


def choose_bandwidth(bandwidth: Any, values: Array, weights: Array, raw: Array) -> Array:
    """Return the kernel covariance on the transformed scale."""
    n, dimension = weights.sum(), values.shape[1]
    if not isinstance(bandwidth, str):
        return _given(bandwidth, dimension)
    check_choice(bandwidth, "bandwidth, if not numbers,", ("normal-scale", "plugin", "ucv", "scv"))
    centred, root = _sphering(values, weights, raw)
    if bandwidth != "normal-scale" and dimension > MAX_DIMENSION:
        warn(
            f"bandwidth={bandwidth!r} works in up to {MAX_DIMENSION} dimensions; with {dimension}, "
            "'normal-scale' is used."
        )
        bandwidth = "normal-scale"
    if bandwidth == "normal-scale":
        return normal_scale(n, dimension) ** 2 * root @ root.T

    ordered = [_in_order(column, weights) for column in values.T]
    ties, steps = np.transpose([_ties(*pair) for pair in ordered])
    rounded = ties > _COLLAPSING_TIES
    sphered = (np.linalg.inv(root) @ centred.T).T
    spread = min(_quartile_spread(*ordered[0]) / root[0, 0], 1.0) if dimension == 1 else 1.0
    selector = Selector(sphered, weights, spread if spread > 1e-6 else 1.0)
    notes = []
    if bandwidth == "ucv" and rounded.any():
        notes.append("unbiased cross-validation collapses, so 'scv' was used")
        bandwidth = "scv"
    chosen = {"plugin": selector.plugin, "scv": selector.smoothed, "ucv": selector.unbiased}[
        bandwidth
    ]()
    matrix = root @ chosen @ root.T
    # A kernel narrower than the rounding would draw the rounding's comb.
    missing = np.maximum((0.6 * steps * rounded) ** 2 - 1 / np.diag(np.linalg.inv(matrix)), 0)
    if missing.any():
        notes.append("the bandwidth was widened to cover the step between values")
    if notes:
        warn(f"X has many tied values, as rounded data do: {', and '.join(notes)}.")
    return (matrix + matrix.T) / 2 + np.diag(missing)
