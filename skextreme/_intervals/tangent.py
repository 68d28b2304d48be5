"""The tangent exponential model of Fraser, Reid and Wu (1999), for the r* correction."""

import numpy as np

from skextreme._solver.likelihood import Likelihood
from skextreme._solver.linalg import add_diagonal
from skextreme._utils.typing import Array


def canonical_parameter(
    likelihood: Likelihood, best: Array, coef: Array, series: Array
) -> tuple[Array, Array]:
    """Return the local canonical parameter at `coef`, and its Jacobian."""
    parameter, jacobian = np.zeros(coef.shape), np.zeros((*coef.shape, coef.shape[1]))
    for group in likelihood.groups:
        for part, rows in group.pieces(series):
            assert rows.tangent is not None
            motion, slope, mixed = rows.tangent(rows, best[part], coef[part])
            ones = np.ones((rows.y.shape[1], 1))
            for left, move in zip(rows.predictors, motion):
                if not left.free:
                    continue
                parameter[part, left.coef_slice] += left.project(move * slope, ones)
                for right, change in zip(rows.predictors, mixed):
                    if right.free:
                        jacobian[part, left.coef_slice, right.coef_slice] += left.gram(
                            right, move * change, ones
                        )
    if likelihood.penalty is not None:
        # A coefficient that only a penalty acts on is the mean of one more normal observation.
        parameter += likelihood.penalty * coef
        add_diagonal(jacobian, likelihood.penalty)
    return parameter, jacobian
