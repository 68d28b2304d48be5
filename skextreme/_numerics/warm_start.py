"""Where a penalised fit will lie at other outer values, from its derivatives at the best so far."""

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.linalg import add_diagonal, all_true, solve_with_determinant
from skextreme._numerics.newton import hold

# Beyond this squared distance in standard errors, a cubic says little of the likelihood.
_REACH = 10.0


class WarmStart:
    """Each series' best fit so far. A *point* is as in `MarginalSearch`."""

    def __init__(self, coef: Array, outer: Array, penalties: Array) -> None:
        (n_series, size), n_directions = coef.shape, len(outer) + len(penalties)
        self.coef, self.outer, self.penalties = coef.copy(), outer, penalties
        #: NaN where no derivatives are known.
        self._point = np.full((n_series, n_directions), np.nan)
        self._information = np.zeros((n_series, size, size))
        self._drifts = np.zeros((n_series, n_directions, size))
        self._changes = np.zeros((n_series, n_directions, size, size))

    def keep(self, series: Array, coef: Array) -> None:
        """Start from these coefficients."""
        self.coef[series], self._point[series] = coef, np.nan

    def keep_derivatives(
        self, series: Array, point: Array, information: Array, drifts: Array, changes: Array
    ) -> None:
        """Keep how they, and the data's information, follow each coordinate of their point."""
        self._point[series], self._information[series] = point, information
        self._drifts[series], self._changes[series] = drifts, changes

    def plain(self, point: Array, series: Array) -> Array:
        """Follow the outer coefficients in a straight line, and ignore the smoothing."""
        start, n_outer = self.coef[series], len(self.outer)
        held = point[:, :n_outer]
        start += np.einsum(
            "so,soc->sc", held - start[:, self.outer], self._drifts[series, :n_outer]
        )
        start[:, self.outer] = held
        return start

    def _predicted(self, point: Array, series: Array) -> tuple[Array, Array]:
        """Follow both, and take a Newton step on the cubic model. Say where that is sound."""
        old, n_outer, size = self._point[series], len(self.outer), self.coef.shape[1]
        shift, information = (point - old)[:, None], self._information[series]
        move = shift @ self._drifts[series]
        change = (shift @ self._changes[series].reshape(*old.shape, -1)).reshape(-1, size, size)
        stiffening = (np.exp(point[:, n_outer:]) - np.exp(old[:, n_outer:])) @ self.penalties
        start, force = self.coef[series] + move[:, 0], (move @ information)[:, 0]
        gradient = -force - (move @ change)[:, 0] / 2 - stiffening * start
        information += change
        add_diagonal(information, stiffening)
        hold(self.outer, gradient, information)
        step, log_determinant = solve_with_determinant(information, gradient[..., None])
        start += step[..., 0]
        start[:, self.outer] = point[:, :n_outer]
        return start, np.isfinite(log_determinant) & (
            np.einsum("si,si->s", force, move[:, 0]) < _REACH
        )

    def at(self, point: Array, series: Array, predict: bool) -> tuple[Array, Array]:
        """Return where to start, and which starts are predicted and not `plain`."""
        if not predict or all_true(np.isnan(self._point[series, 0])):
            return self.plain(point, series), np.zeros(len(series), bool)
        start, sound = self._predicted(point, series)
        if not all_true(sound):
            start[~sound] = self.plain(point[~sound], series[~sound])
        return start, sound
