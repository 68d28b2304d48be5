"""The tangent exponential model of Fraser, Reid and Wu (1999), for the r* correction."""

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Likelihood, Rows
from skextreme._numerics.linalg import add_diagonal, solve_with_determinant
from skextreme._numerics.pointwise import Pointwise


class TangentModel:
    """That of some series of a likelihood, each at its estimate."""

    def __init__(self, likelihood: Likelihood, best: Array, series: Array) -> None:
        self.likelihood, self.series = likelihood, series
        #: For each group of rows and each predictor, how the (series, row) data move.
        self._motion: list[list[Array]] = []
        for group in likelihood.groups:
            motion = [np.zeros((len(series), group.y.shape[1])) for p in group.predictors[:4]]
            for part, span in group.spans(len(series)):
                rows = group.select(series[part], span)
                assert rows.motion is not None
                for target, move in zip(motion, rows.motion(rows, best[part])):
                    target[part, span] = move
            self._motion.append(motion)
        self.at_best, (self._parameter, jacobian) = self.evaluate(best, np.arange(len(series)))
        self._log_determinant = solve_with_determinant(jacobian, best[..., None], False)[1]

    def evaluate(
        self, coef: Array, own: Array
    ) -> tuple[tuple[Array, Array, Array], tuple[Array, Array]]:
        """Return the likelihood and the canonical parameter, each with its derivatives.

        `own` numbers each problem's series among this model's.
        """
        parameter, jacobian = np.zeros(coef.shape), np.zeros((*coef.shape, coef.shape[1]))

        def add(number: int, part: slice, span: slice, rows: Rows, point: Pointwise) -> None:
            assert rows.tangent is not None
            slope, mixed = rows.tangent(rows, coef[part], point)
            ones = np.ones((rows.y.shape[1], 1))
            for left, motion in zip(rows.predictors, self._motion[number]):
                if not left.free:
                    continue
                move = motion[own[part], span]
                parameter[part, left.coef_slice] += left.weighted_project(move, slope, ones)
                for right, change in zip(rows.predictors, mixed):
                    if not right.free:
                        continue
                    if right.columns is None:
                        block = left.weighted_project(move, change, ones)[:, :, None]
                    else:
                        block = left.gram(right, move * change, ones)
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
        shift = (parameter - self._parameter[own])[..., None]
        move, log_determinant = solve_with_determinant(jacobian, shift, symmetric=False)
        along = np.einsum("ki,ki->k", slope, move[..., 0])
        return along * np.exp(log_determinant - self._log_determinant[own])
