"""Mending an approximate Hessian with the curvature seen along the last move."""

import numpy as np

from skextreme._base.typing import Array

# Over a move whose squared length in standard errors is greater, the curvature may have changed.
_LONGEST_MOVE = 10


class Secant:
    """One BFGS update for each problem, from the last point at which it had a value.

    The update is skipped where the curvature seen is under `least_share` of that expected.
    """

    def __init__(self, n_problems: int, size: int, least_share: float) -> None:
        self._last = np.full((2, n_problems, size), np.nan)
        self._least_share = least_share

    def __call__(
        self, point: Array, problems: Array, value: Array, gradient: Array, information: Array
    ) -> Array:
        """Return the updated information."""
        move, change = point - self._last[0, problems], self._last[1, problems] - gradient
        modelled = np.einsum("sij,sj->si", information, move)
        seen, expected = (move * change).sum(axis=1), (move * modelled).sum(axis=1)
        usable = (seen > self._least_share * expected) & (expected > 0) & (expected < _LONGEST_MOVE)
        update = np.einsum("si,sj,s->sij", change, change, 1 / seen)
        update -= np.einsum("si,sj,s->sij", modelled, modelled, 1 / expected)
        known = np.isfinite(value)
        self._last[:, problems[known]] = point[known], gradient[known]
        return np.where(usable[:, None, None], information + update, information)
