"""Choosing the smoothing by approximate leave-one-out likelihood, for a batch of series."""

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Likelihood, Rows
from skextreme._numerics.linalg import inverse
from skextreme._numerics.marginal import MarginalSearch
from skextreme._numerics.newton import Maxima

# A row that decides its own fit would otherwise move it without bound when left out.
_MOST_LEVERAGE = 0.9
# Trial moves of the log smoothing: one wide grid, then two that halve the step.
_CV_SHIFTS = ([-1.5, -3, -4.5, -6, 1.5, 3, 4.5, 6, 9, 14], [-0.75, 0.75], [-0.35, 0.35])


def by_cross_validation(search: MarginalSearch, start: Array, series: Array) -> Array:
    """Return the log smoothing of the best joint mode, one penalty at a time on finer grids."""
    chosen, n_penalties = start.copy(), len(search.penalties)
    sweeps = [[0.0], *_CV_SHIFTS[:1] * min(n_penalties, 2), *_CV_SHIFTS[1:]]
    for shifts in sweeps:
        for k in range(n_penalties):
            centre = chosen.copy()
            for shift in shifts:
                trial = centre.copy()
                trial[:, k] += shift
                with np.errstate(all="ignore"):
                    fit = search.fit(trial, series)
                    value = leave_one_out(search.likelihood, fit, series)
                better = search.keep_better(series, np.where(fit.converged, value, np.nan), fit)
                chosen[better] = trial[better]
    return chosen


def repeats(columns: Array, weight: Array) -> tuple[Array, Array]:
    """Return a label that identical (row, column) rows share, and the total weight of each's."""
    label = np.unique(columns, axis=0, return_inverse=True)[1].ravel()
    return label, np.bincount(label, weight)[label]


def _left_out_loss(rows: Rows, coef: Array, covariance: Array) -> Array:
    """Return how much likelihood the rows lose when each is predicted without its copies."""
    point = rows.pointwise(coef)
    free = [i for i, predictor in enumerate(rows.predictors) if predictor.free]
    count = np.ones(point.value.shape) * (1.0 if rows.weight is None else rows.weight)
    per_copy = np.where(count > 0, 1 / count, 0.0)
    # Only copies of one row have the same density and score.
    keys = np.stack([point.value * per_copy, point.score[free[0]] * per_copy], axis=-1)
    keys = np.nan_to_num(keys).astype(np.float32)
    copies = np.array([repeats(*own)[1] for own in zip(keys, count)])
    per_copy = per_copy * copies
    score = np.stack([point.score[i] * per_copy for i in free], axis=-1)[..., None]
    own = np.empty((*count.shape, len(free), len(free)))
    variance = np.empty_like(own)
    for a, i in enumerate(free):
        for b, j in enumerate(free):
            left, right = rows.predictors[i], rows.predictors[j]
            own[..., a, b] = point.information[min(i, j), max(i, j)] * per_copy
            spread = covariance[:, left.coef_slice, right.coef_slice] @ right.dense(count.shape[1])
            variance[..., a, b] = (left.dense(count.shape[1]) * spread).sum(axis=1)
    # One Newton step; the leverage enters as a scalar, which cannot flip the step's sign.
    leverage = np.clip(np.einsum("...ij,...ji->...", variance, own), 0, _MOST_LEVERAGE)
    shift = -variance @ score / (1 - leverage)[..., None, None]
    slope = (score * shift).sum(axis=(-2, -1))
    curvature = np.maximum((shift * (own @ shift)).sum(axis=(-2, -1)), 0)
    return (count / np.maximum(copies, 1e-300) * (curvature / 2 - slope)).sum(axis=1)


def leave_one_out(likelihood: Likelihood, fit: Maxima, series: Array) -> Array:
    """Approximate the leave-one-out log likelihood without refitting."""
    value = likelihood.of_data(fit.coef, series)[0]
    covariance = inverse(fit.information)
    for group in likelihood.groups:
        for part, rows in group.pieces(series):
            value[part] -= _left_out_loss(rows, fit.coef[part], covariance[part])
    return value
