"""The tangent exponential model of Fraser, Reid and Wu (1999), for the r* correction."""

import numpy as np

from skextreme._families.extreme import reduced_gradient
from skextreme._families.poisson import poisson
from skextreme._solver.likelihood import Likelihood, Rows
from skextreme._typing import Array


def _sample_space(rows: Rows, best: Array, coef: Array) -> tuple[list[Array], Array, list[Array]]:
    """Return how the data move with each predictor, and the slope of the likelihood in the data.

    The third result is that slope's derivative in each predictor.
    """
    at_best = [predictor(best) for predictor in rows.predictors]
    if rows.family is poisson:
        # A count moves with its mean, and the slope in a count is the log rate.
        slope = rows.predictors[0](coef)
        return [rows.exposure * np.exp(at_best[0])], slope, [np.ones_like(slope)]
    point = rows.pointwise(coef)
    moves = [np.where(np.isfinite(move), move, 0.0) for move in reduced_gradient(rows.y, at_best)]
    return moves, -point.score[0], [point.information[0, j] for j in range(3)]


def canonical_parameter(
    likelihood: Likelihood, best: Array, coef: Array, series: Array
) -> tuple[Array, Array]:
    """Return the local canonical parameter at `coef`, and its Jacobian."""
    parameter, jacobian = np.zeros(coef.shape), np.zeros((*coef.shape, coef.shape[1]))
    for group in likelihood.groups:
        for part, rows in group.pieces(series):
            moves, slope, bends = _sample_space(rows, best[part], coef[part])
            ones = np.ones((rows.y.shape[1], 1))
            for left, move in zip(rows.predictors, moves):
                if not left.free:
                    continue
                parameter[part, left.span] += left.project(move * slope, ones)
                for right, bend in zip(rows.predictors, bends):
                    if right.free:
                        jacobian[part, left.span, right.span] += left.gram(right, move * bend, ones)
    return parameter, jacobian
