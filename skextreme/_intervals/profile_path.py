"""Points on the profile likelihood of any question, found without reparametrising.

Tie the question's value to an anchor with a spring, and maximise. Wherever that ends, the
likelihood's gradient is parallel to the question's, so the point lies exactly on the profile.
"""

from dataclasses import dataclass, replace

import numpy as np

from skextreme._intervals.questions import Question
from skextreme._intervals.tangent import canonical_parameter
from skextreme._model.fit import ProfileProblem
from skextreme._solver.linalg import inverse
from skextreme._solver.newton import Maxima, maximize
from skextreme._utils.typing import Array

# The spring's constant, in units of the information on the question: stiff enough to hold a path
# where the profile is convex, and soft enough for Newton's method.
STIFFNESS = 4.0
# Positions are linear within about 1 / 0.4 standard errors of the estimate, and logarithmic beyond.
_COMPRESSION = 0.4
# The step of the finite differences, in standard errors.
_NUDGE = 1e-5
# The wall stands this far inside the lowest shape, where the likelihood is still smooth.
_WALL_MARGIN = 0.05


@dataclass(frozen=True)
class _ShapeWall:
    """Stops a path short of the lowest shape, where it would have no interior maximum."""

    edge: float

    def __call__(self, shape: Array) -> tuple[Array, Array, Array]:
        depth = np.maximum(self.edge - shape, 0)
        return -1e5 * depth**3, 3e5 * depth**2, 6e5 * depth


class ProfilePath:
    """A batch of profiles, each for one series, one group of rows and one setting.

    Positions along a path are in standard errors from the estimate, compressed by asinh so
    that a limit thousands of standard errors out is a few steps away.
    """

    def __init__(
        self,
        problem: ProfileProblem,
        question: Question,
        series: Array,
        setting: Array,
        predictors: Array,
        jacobian: Array,
    ) -> None:
        self.question, self.series, self.setting = question, series, setting
        self.predictors, self.jacobian = predictors, jacobian
        self.likelihood, self.step_limit = problem.likelihood, problem.step_limit
        self.penalised = self.likelihood.penalty is not None or bool(self.likelihood.priors)
        if problem.shape_position is not None:
            wall = (problem.shape_position, _ShapeWall(problem.lowest_shape + _WALL_MARGIN))
            self.likelihood = replace(self.likelihood, priors=[*self.likelihood.priors, wall])
        self.best = problem.coef[series]
        self.top, _, information = self.likelihood(self.best, series)
        self.log_determinant = np.linalg.slogdet(information)[1]
        covariance = inverse(information)
        self.nudges = _NUDGE / np.sqrt(np.einsum("pii->pi", information))
        self.estimate = question.value(predictors, setting)
        slope = np.einsum(
            "akr,akrp->kp", question.gradient(predictors, setting, self.estimate), jacobian
        )
        self.std_error = np.sqrt(np.einsum("ki,kij,kj->k", slope, covariance, slope))
        self.anchor = np.zeros(len(series))
        self._canonical_at_best: tuple[Array, Array] | None = None

    def value_at(self, position: Array) -> Array:
        """Convert positions to values of the question."""
        return self.estimate + self.std_error * np.sinh(_COMPRESSION * position) / _COMPRESSION

    def _position(self, coef: Array, paths: Array) -> tuple[Array, Array, Array]:
        """Return the position, its gradient, and its Hessian by differences of the gradient."""
        jacobian, nudges, setting = self.jacobian[:, paths], self.nudges[paths], self.setting[paths]
        moved = self.predictors[:, paths] + np.einsum(
            "akrp,kp->akr", jacobian, coef - self.best[paths]
        )
        nudged = np.empty((4, 1 + coef.shape[1], *moved.shape[1:]))
        nudged[:, 0] = moved
        nudged[:, 1:] = moved[:, None] + (jacobian * nudges[:, None, :]).transpose(0, 3, 1, 2)
        value = self.question.value(nudged, setting)
        gradient = self.question.gradient(nudged, setting, value)
        scaled = _COMPRESSION * (value - self.estimate[paths]) / self.std_error[paths]
        slopes = (gradient.transpose(0, 2, 1, 3) @ jacobian).sum(axis=0)
        slopes /= (self.std_error[paths] * np.hypot(1, scaled)).T[:, :, None]
        hessian = (slopes[:, 1:] - slopes[:, :1]) / nudges[:, :, None]
        position = np.arcsinh(scaled[0]) / _COMPRESSION
        return position, slopes[:, 0], (hessian + hessian.transpose(0, 2, 1)) / 2

    def _objective(self, coef: Array, paths: Array) -> tuple[Array, Array, Array]:
        value, gradient, information = self.likelihood(coef, self.series[paths])
        position, slope, hessian = self._position(coef, paths)
        force = STIFFNESS * (position - self.anchor[paths])
        information += (
            force[:, None, None] * hessian + STIFFNESS * slope[:, :, None] * slope[:, None, :]
        )
        return value - force**2 / (2 * STIFFNESS), gradient - force[:, None] * slope, information

    def move_to_anchors(
        self, start: Array, paths: Array, modified: bool
    ) -> tuple[Maxima, dict[str, Array]]:
        """Move to the current anchors, and describe the points reached.

        `root` is the signed root of the likelihood ratio, rising with the position, and
        `correction` is what r* adds to it. The two rates are derivatives in the anchor.
        """
        reached = maximize(
            self._objective, start, paths, step_limit=self.step_limit, tolerance=1e-11, max_iter=60
        )
        position, slope, _ = self._position(reached.coef, paths)
        force = STIFFNESS * (self.anchor[paths] - position)
        drop = self.top[paths] - reached.value - force**2 / (2 * STIFFNESS)
        root = np.sign(position) * np.sqrt(2 * np.maximum(drop, 0))
        give = np.einsum("ki,kij,kj->k", slope, inverse(reached.information), slope)
        point = {
            "position": position,
            "root": root,
            "position_rate": STIFFNESS * give,
            "root_rate": STIFFNESS * give * force / root,
            "correction": np.zeros(len(paths)),
        }
        if modified:
            # The information of the nuisance parameters, relative to the full information.
            log_nuisance = np.linalg.slogdet(reached.information)[1] + np.log(give)
            balance = np.exp((log_nuisance - self.log_determinant[paths]) / 2)
            if self.penalised:
                # No tangent model holds under a penalty: use the marginal posterior's r*.
                departure = force * balance
            else:
                departure = self._departure(reached.coef, slope, paths) / balance
            point["correction"] = np.log(departure / root) / root
        return reached, point

    def _departure(self, coef: Array, slope: Array, paths: Array) -> Array:
        if self._canonical_at_best is None:
            parameter, jacobian = canonical_parameter(
                self.likelihood, self.best, self.best, self.series
            )
            self._canonical_at_best = (
                parameter,
                np.linalg.det(jacobian * self._balance(slice(None))),
            )
        parameter, jacobian = canonical_parameter(
            self.likelihood, self.best[paths], coef, self.series[paths]
        )
        # Cramer's rule in one determinant: det(J + d s') - det(J) = det(J) s' J^-1 d.
        shift = parameter - self._canonical_at_best[0][paths]
        both = np.stack([jacobian + shift[:, :, None] * slope[:, None, :], jacobian])
        updated, plain = np.linalg.det(both * self._balance(paths))
        return (updated - plain) / self._canonical_at_best[1][paths]

    def _balance(self, paths: Array | slice) -> Array:
        """Return factors that keep determinants of information-like matrices near 1."""
        units = self.nudges[paths] / _NUDGE
        return units[:, :, None] * units[:, None, :]
