"""A wall that stops a profile short of a limit of the shape, where it has no interior maximum."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from skextreme._base.typing import Array
from skextreme._model.profile_problem import ProfileProblem
from skextreme._numerics.likelihood import Likelihood, Rows
from skextreme._numerics.pointwise import Pointwise
from skextreme.distributions._predictors import SHAPE

# The wall stands this far inside a limit, where the likelihood is still smooth.
_MARGIN = 0.05
# Shapes that differ by less are one.
_ROUNDING = 1e-9


def _penalty(inward: Array) -> tuple[Array, Array, Array]:
    """Return the wall's value, slope and information, given the way back out of it."""
    depth = np.abs(inward)
    return -1e5 * depth * inward**2, 3e5 * depth * inward, 6e5 * depth


@dataclass(frozen=True)
class _Wall:
    lowest: float
    highest: float

    def __call__(self, shape: Array) -> tuple[Array, Array, Array]:
        """Act as a prior."""
        return _penalty(shape.clip(self.lowest, self.highest) - shape)

    def at_rows(
        self, fitted: Array, predictors: Sequence[Array], weight: Array | None, _: Array | None
    ) -> Pointwise:
        """Act as a log density. It stands back for a row whose `fitted` shape is beyond it."""
        (shape,), count = predictors, 1.0 if weight is None else weight
        inside = shape.clip(np.minimum(fitted, self.lowest), np.maximum(fitted, self.highest))
        value, slope, information = _penalty(inside - shape)
        return Pointwise(count * value, [count * slope], {(0, 0): count * information})


def with_shape_wall(problem: ProfileProblem) -> tuple[Likelihood, Array]:
    """Return the likelihood with a wall, and the series in which that acts at the maximum."""
    likelihood, position = problem.likelihood, problem.shape_position
    if position is None:
        return likelihood, np.zeros(len(problem.coef), bool)
    wall = _Wall(problem.shape_limits[0] + _MARGIN, problem.shape_limits[1] - _MARGIN)
    groups, priors = list(likelihood.groups), [*likelihood.priors, (position, wall)]
    if groups:
        shape, weight = groups[0].predictors[SHAPE], groups[0].weight
        fitted = shape(problem.coef)
        # A shape that varies reaches a limit at some row before its intercept does.
        if shape.columns is not None or (np.ptp(fitted, axis=1) > _ROUNDING).any():
            groups.append(Rows(wall.at_rows, fitted, [shape], weight))
    return replace(likelihood, groups=groups, priors=priors), wall(problem.coef[:, position])[2] > 0
