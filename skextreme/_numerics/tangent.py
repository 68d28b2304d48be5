"""The tangent exponential model of Fraser, Reid and Wu (1999), for the r* correction."""

import copy

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Likelihood, Rows, blank_matrices, ones_column, pick
from skextreme._numerics.linalg import add_diagonal, solve_with_determinant
from skextreme._numerics.pointwise import Pointwise


def _motion(group: Rows, best: Array, series: Array) -> list[Array | None]:
    """Return how the (series, row) data move with each predictor; None if one for one or fixed."""
    if group.motion is None:
        return []
    size = (len(series), group.y.shape[1])
    motion = [np.zeros(size) if predictor.free else None for predictor in group.predictors]
    for part, span in group.spans(len(series)):
        rows = group.select(series[part], span)
        for target, move in zip(motion, group.motion(rows, best[part])):
            if target is not None:
                target[part, span] = move
    return [None if move is None or (move == 1).all() else move for move in motion]


class TangentModel:
    """That of some series of a likelihood, each at its estimate."""

    def __init__(self, likelihood: Likelihood, best: Array, series: Array) -> None:
        self.likelihood, self.series = likelihood, series
        self._motion = [_motion(group, best, series) for group in likelihood.groups]
        self.at_best, (self._parameter, jacobian) = self.evaluate(best, np.arange(len(series)))
        self._log_determinant = solve_with_determinant(jacobian, best[..., None], False)[1]

    def rough(self) -> "TangentModel":
        """Return the same model of the rough likelihood."""
        model = copy.copy(self)
        model.likelihood = self.likelihood.rough()
        model._motion = [
            [None if move is None else move.astype(rows.precision, copy=False) for move in motion]
            for rows, motion in zip(model.likelihood.groups, self._motion)
        ]
        return model

    def evaluate(
        self, coef: Array, own: Array
    ) -> tuple[tuple[Array, Array, Array], tuple[Array, Array]]:
        """Return the likelihood and the canonical parameter, each with its derivatives.

        `own` numbers each problem's series among this model's.
        """
        parameter, jacobian = np.zeros_like(coef), blank_matrices(coef)

        def add(number: int, part: slice, span: slice, rows: Rows, point: Pointwise) -> None:
            if rows.tangent is None:
                return
            fall, mixed = rows.tangent(rows, coef[part], point)
            ones = ones_column(rows.y.shape[1], rows.precision)
            for left, motion in zip(rows.predictors, self._motion[number]):
                if not left.free:
                    continue
                move = pick(motion, own[part], span)
                parameter[part, left.coef_slice] -= left.weighted_project(fall, move, ones)
                for right, change in zip(rows.predictors, mixed):
                    if not right.free:
                        continue
                    if right.columns is None:
                        block = left.weighted_project(change, move, ones)[:, :, None]
                    else:
                        block = left.gram(right, change if move is None else move * change, ones)
                    jacobian[part, left.coef_slice, right.coef_slice] += block

        evaluated = self.likelihood(coef, self.series[own], add)
        if self.likelihood.penalty is not None:
            # A coefficient that only a penalty acts on is the mean of one more normal observation.
            parameter += self.likelihood.penalty * coef
            add_diagonal(jacobian, self.likelihood.penalty)
        if (elsewhere := self.likelihood.elsewhere) is not None:
            parameter += np.einsum("pij,pj->pi", elsewhere[self.series[own]], coef)
            jacobian += elsewhere[self.series[own]]
        return evaluated, (parameter, jacobian)

    def departure(self, canonical: tuple[Array, Array], slope: Array, own: Array) -> Array:
        """Return how far the canonical parameter has moved along a question's gradient."""
        parameter, jacobian = canonical
        shift = (parameter - self._parameter.take(own, axis=0))[..., None]
        move, log_determinant = solve_with_determinant(jacobian, shift, symmetric=False)
        along = np.einsum("ki,ki->k", slope, move[..., 0])
        return along * np.exp(log_determinant - self._log_determinant[own])
