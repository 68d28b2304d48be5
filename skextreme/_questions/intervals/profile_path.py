"""Points on the profile likelihood of any question, found without reparametrising.

Tie the question's value to an anchor with a spring, and maximise. Wherever that ends, the
likelihood's gradient is parallel to the question's, so the point lies exactly on the profile.
"""

import copy
from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._base.typing import Array
from skextreme._model.profile_problem import ProfileProblem
from skextreme._numerics.linalg import inverse, inverse_with_determinant
from skextreme._numerics.newton import Maxima, maximize
from skextreme._numerics.tangent import TangentModel
from skextreme._questions.intervals.question import END_POINTS, WELL_INSIDE, Question
from skextreme._questions.intervals.shape_wall import with_shape_wall

#: The r* correction is a fraction of a standard error wherever its theory holds.
LARGEST_CORRECTION = 2
# Positions are linear within about 1 / 0.4 standard errors of the estimate, and logarithmic beyond.
_COMPRESSION = 0.4
# The step of the finite differences, in standard errors.
_NUDGE = 1e-5
# Near an end point, a log probability's standard error grows without bound, and is no measure of
# its interval. Its positions then take this unit...
_LARGEST_LOG_UNIT = 3.0
# ...and past this standard error, its path starts from further inside the support.
_AT_THE_END_POINT = 100.0
# The moves, in standard errors, that are tried to get there, until the likelihood falls this far.
_MOVES_INSIDE, _RULED_OUT = (0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 12, 24, 48), 15.0
# A coefficient of standardised data with this variance is adrift, and gets a tether this stiff.
_ADRIFT, _TETHER = 1e7, 1e-5


class ProfilePath:
    """A batch of profiles, each for one series, one group of rows and one setting.

    Positions along a path are in standard errors from its `start`, compressed by asinh so that
    a limit thousands of standard errors out is a few steps away. The start is the maximum, unless
    the question is infinite there: such a path is `displaced`.
    """

    def __init__(
        self,
        problem: ProfileProblem,
        question: Question,
        series: Array,
        setting: Array,
        predictors: Array,
        jacobian: Array,
        other_errors: Array | None,
        modified: bool,
    ) -> None:
        self.question, self.series, self.setting = question, series, setting
        self.predictors, self.jacobian = predictors, jacobian
        (self.likelihood, walled), self.step_limit = with_shape_wall(problem), problem.step_limit
        self.penalised = self.likelihood.penalty is not None or bool(problem.likelihood.priors)
        #: Whether a wall or a tether acts at the maximum, and so lessens `std_error`.
        self.restrained = walled[series]
        self.best, self._correction_slope = problem.coef[series], problem.correction_slope
        if problem.origin is not None:
            move = self.best - problem.origin[series]
            self.predictors = predictors + np.einsum("akrp,kp->akr", jacobian, move)
        self.modified, self._tangent = modified, None
        distinct, self._own = np.unique(series, return_inverse=True)
        tangent = modified and not self.penalised and other_errors is None
        top, information = self._at_best(problem.coef, distinct, tangent)
        covariance, log_determinant = inverse_with_determinant(information)
        if (adrift := np.einsum("pii->pi", covariance).max(axis=1) > _ADRIFT).any():
            self._tether(problem.coef, distinct[adrift])
            self.restrained |= adrift[self._own]
            top, information = self._at_best(problem.coef, distinct, tangent)
            covariance, log_determinant = inverse_with_determinant(information)
        self.top = top[self._own]
        self.log_determinant = log_determinant[self._own]
        self.nudges = _NUDGE / np.sqrt(np.einsum("pii->pi", information))[self._own]
        self.covariance = covariance[self._own]
        self.estimate, gradient, self.std_error = self._linearised(self.best)
        self.origin, self.unit = self.estimate, self.std_error
        self.start, self.displaced = self.best, np.zeros(len(series), bool)
        if other_errors is not None:
            uphill = question.uphill(self.predictors, setting, self.estimate, gradient)
            self.unit = np.hypot(self.unit, self._add_error(other_errors, uphill))
            if modified and not self.penalised:
                self._tangent = TangentModel(
                    self.likelihood, np.pad(problem.coef[distinct], ((0, 0), (0, 1))), distinct
                )
        if (inward := question.toward_support(self.predictors, setting, WELL_INSIDE)) is not None:
            self._displace(inward)
            if self.displaced.any():
                self.origin, gradient, self.unit = self._linearised(self.start)
            self.unit = np.minimum(self.unit, _LARGEST_LOG_UNIT)
        #: The spring's other ends, and its constant in units of the information on the question.
        self.anchor, self.stiffness = np.zeros(len(series)), 1.0
        #: The question's gradient in the coefficients, at the start.
        self.first_slope = np.einsum("akr,akrp->kp", gradient, self.jacobian)
        # NumPy is quick only where its innermost loop is long, so the paths come after.
        self._jacobian_by_coefficient = np.ascontiguousarray(self.jacobian.transpose(0, 3, 1, 2))

    def _at_best(self, coef: Array, series: Array, with_tangent: bool) -> tuple[Array, Array]:
        """Return the likelihood and the information at some series' estimates."""
        if not with_tangent:
            return self.likelihood(coef[series], series)[::2]
        self._tangent = TangentModel(self.likelihood, coef[series], series)
        return self._tangent.at_best[::2]

    def _tether(self, coef: Array, series: Array) -> None:
        """Hold some series' coefficients very loosely to their estimates.

        A level of a factor with no peak has a rate that runs off to zero. The likelihood is flat
        that way, so no path would settle, not even for a question about another level.
        """
        penalty, tilt, ridge = self.likelihood.penalty, self.likelihood.tilt, np.zeros(coef.shape)
        ridge[series] = _TETHER
        self.likelihood = replace(
            self.likelihood,
            penalty=ridge + (0 if penalty is None else penalty),
            tilt=ridge * np.nan_to_num(coef) + (0 if tilt is None else tilt),
        )

    def _linearised(
        self, coef: Array, paths: Array | slice = slice(None)
    ) -> tuple[Array, Array, Array]:
        """Return the question's value, its gradient in the predictors and its standard error."""
        jacobian, covariance = self.jacobian[:, paths], self.covariance[paths]
        move = np.einsum("akrp,kp->akr", jacobian, coef - self.best[paths])
        moved = self.predictors[:, paths] + move
        value, gradient = self.question.value_and_gradient(moved, self.setting[paths])
        slope = np.einsum("akr,akrp->kp", gradient, jacobian)
        return value, gradient, np.sqrt(np.einsum("ki,kij,kj->k", slope, covariance, slope))

    def _displace(self, inward: Array) -> None:
        """Start the paths at an end point from a likely place where their question is finite."""
        self.displaced = ~np.isfinite(self.estimate) | (self.std_error > _AT_THE_END_POINT)
        self.start, todo = self.best.copy(), np.flatnonzero(self.displaced)
        slope = np.einsum("akr,akrp->kp", inward, self.jacobian)
        slope /= np.sqrt(np.einsum("ki,kij,kj->k", slope, self.covariance, slope))[:, None]
        slope, reached = np.nan_to_num(slope), self.best.copy()
        for size in _MOVES_INSIDE:
            if not todo.size:
                break
            reached[todo], fall = self._moved_along(slope, size, reached[todo], todo)
            value, _, std_error = self._linearised(reached[todo], todo)
            usable = np.isfinite(value)
            self.start[todo[usable]] = reached[todo[usable]]
            inside = usable & (std_error < _AT_THE_END_POINT / 10)
            todo = todo[~inside & (fall < _RULED_OUT)]

    def _moved_along(
        self, slope: Array, size: float, last: Array, paths: Array
    ) -> tuple[Array, Array]:
        """Return likely points `size` standard errors up a slope, and the likelihood's falls."""

        def held(coef: Array, own: Array) -> tuple[Array, Array, Array]:
            value, gradient, information = self.likelihood(coef, self.series[own])
            stretch = np.einsum("ki,ki->k", slope[own], coef - self.best[own]) - size
            information += slope[own, :, None] * slope[own, None, :]
            return value - stretch**2 / 2, gradient - stretch[:, None] * slope[own], information

        def fall(coef: Array) -> Array:
            return self.top[paths] - self.likelihood(coef, self.series[paths])[0]

        direction = np.einsum("kij,kj->ki", self.covariance[paths], slope[paths])
        coef = self.best[paths] + size * direction
        straight = fall(coef)
        # A sharply bounded tail hugs the data, and a straight line soon leaves the support.
        if not (bent := ~(straight < size**2)).any():
            return coef, straight
        coef[bent] = maximize(
            held, last[bent], paths[bent], step_limit=self.step_limit, tolerance=0.01, max_iter=20
        ).coef
        return coef, fall(coef)

    def _add_error(self, factor: Array, gradient: Array) -> Array:
        """Add a standard normal coefficient for further errors, and return their effect's size.

        It moves the predictors in the way that those errors most cheaply move the question.
        """
        effects = np.nan_to_num(np.einsum("akr,akrq->kq", gradient, factor))
        size = np.linalg.norm(effects, axis=1)
        column = np.einsum("akrq,kq->akr", factor, effects / np.maximum(size, 1e-300)[:, None])
        self.jacobian = np.concatenate([self.jacobian, column[..., None]], axis=3)

        def widened(array: Array, value: float = 0.0) -> Array:
            return np.concatenate([array, np.full((*array.shape[:-1], 1), value)], axis=-1)

        penalty, tilt = self.likelihood.penalty, self.likelihood.tilt
        self.likelihood = replace(
            self.likelihood,
            penalty=widened(np.zeros_like(self.best[:1]) if penalty is None else penalty, 1),
            tilt=None if tilt is None else widened(tilt),
        )
        self.covariance = np.pad(self.covariance, ((0, 0), (0, 1), (0, 1)))
        self.covariance[:, -1, -1] = 1
        self.best, self.start = widened(self.best), widened(self.start)
        self.nudges, self.step_limit = widened(self.nudges, _NUDGE), widened(self.step_limit, 2)
        return size

    def rough(self) -> "ProfilePath":
        """Return the same paths on the rough likelihood."""
        path = copy.copy(self)
        path._tangent = self._tangent and self._tangent.rough()
        path.likelihood = path._tangent.likelihood if path._tangent else self.likelihood.rough()
        return path

    def value_at(self, position: Array, paths: Array | slice = slice(None)) -> Array:
        """Convert positions to values of the question."""
        distance = np.sinh(_COMPRESSION * position) / _COMPRESSION
        return self.origin[paths] + self.unit[paths] * distance

    def position(self, coef: Array, paths: Array) -> tuple[Array, Array, Array]:
        """Return the position, its gradient, and its Hessian by differences of the gradient."""
        jacobian = self._jacobian_by_coefficient.take(paths, axis=2)
        nudges, setting = self.nudges.T.take(paths, axis=1), self.setting[paths]
        move = np.ascontiguousarray(coef.T) - self.best.T.take(paths, axis=1)
        moved = self.predictors.take(paths, axis=1) + np.einsum("apkr,pk->akr", jacobian, move)
        nudged = np.empty((len(moved), 1 + coef.shape[1], *moved.shape[1:]))
        nudged[:, 0] = moved
        nudged[:, 1:] = moved[:, None] + jacobian * nudges[:, :, None]
        value, gradient = self.question.value_and_gradient(nudged, setting)
        scaled = _COMPRESSION * (value - self.origin[paths]) / self.unit[paths]
        slopes = np.einsum("ankr,apkr->npk", gradient, jacobian)
        slopes /= (self.unit[paths] * np.sqrt(1 + scaled**2))[:, None]
        if (beyond := np.flatnonzero(np.isinf(value[0]))).size:
            # The question is flat there, and the end point's own slope continues it.
            inward = self._end_point_slopes(nudged[:, :, beyond], paths[beyond])
            slopes[..., beyond] = -np.sign(value[0, beyond]) * inward
        hessian = (slopes[1:] - slopes[:1]) / nudges[:, None]
        position = np.arcsinh(scaled[0]) / _COMPRESSION
        return position, slopes[0].T, (hessian + hessian.transpose(1, 0, 2)).T / 2

    def _end_point_slopes(self, nudged: Array, paths: Array) -> Array:
        """Return the (nudge, coefficient, path) gradient that brings an end point to the level."""
        inward = self.question.toward_support(nudged, self.setting[paths], END_POINTS)
        if inward is None:
            return np.array(np.nan)
        slopes = np.einsum("ankr,akrp->npk", inward, self.jacobian[:, paths])
        variance = np.einsum("ik,kij,jk->k", slopes[0], self.covariance[paths], slopes[0])
        return slopes / np.sqrt(variance)

    def _objective(self, coef: Array, paths: Array) -> tuple[Array, Array, Array]:
        value, gradient, information = self.likelihood(coef, self.series[paths])
        position, slope, hessian = self.position(coef, paths)
        force = self.stiffness * (position - self.anchor[paths])
        spring = self.stiffness * slope[:, :, None] * slope[:, None, :]
        information += force[:, None, None] * hessian + spring
        energy = force**2 / (2 * self.stiffness)
        return value - energy, gradient - force[:, None] * slope, information

    def move_to_anchors(self, start: Array, paths: Array) -> tuple[Maxima, dict[str, Array]]:
        """Move to the current anchors, and describe the points reached.

        `root` is the signed root of the likelihood ratio, rising with the position, and
        `correction` is what r* adds to it. The two rates are derivatives in the anchor.
        """
        reached = maximize(
            self._objective, start, paths, step_limit=self.step_limit, tolerance=1e-11, max_iter=60
        )
        position, slope, _ = self.position(reached.coef, paths)
        force = self.stiffness * (self.anchor[paths] - position)
        drop = self.top[paths] - reached.value - force**2 / (2 * self.stiffness)
        side = np.sign(self.value_at(position, paths) - self.estimate[paths])
        root = side * np.sqrt(2 * np.maximum(drop, 0))
        give = np.einsum("ki,kij,kj->k", slope, inverse(reached.information), slope)
        point = {
            "position": position,
            "root": root,
            "position_rate": self.stiffness * give,
            "root_rate": self.stiffness * give * force / root,
            "correction": np.zeros(len(paths)),
        }
        if self.modified:
            canonical = self._tangent and self.evaluate(reached.coef, paths, True)[1]
            log_nuisance = np.linalg.slogdet(reached.information)[1] + np.log(give)
            point["correction"] = self.correction(
                paths, reached.coef, root, force, log_nuisance, slope, canonical
            )
        return reached, point

    def evaluate(self, coef: Array, paths: Array, corrected: bool) -> tuple[Any, Any]:
        """Return the likelihood with its derivatives and, if `corrected`, what r* needs of it."""
        if corrected and self._tangent is not None:
            return self._tangent.evaluate(coef, self._own[paths])
        return self.likelihood(coef, self.series[paths]), None

    def correction(
        self,
        paths: Array,
        coef: Array,
        root: Array,
        force: Array,
        log_nuisance: Array,
        slope: Array,
        canonical: Any,
    ) -> Array:
        """Return what r* adds to the root, given the log determinant of the nuisance information.

        `force` is how fast the profile falls with the position.
        """
        balance = np.exp((log_nuisance - self.log_determinant[paths]) / 2)
        if self._tangent is None:
            # No tangent model holds under a penalty: use the marginal posterior's r*.
            return np.log(force * balance / root) / root
        departure = self._tangent.departure(canonical, slope, self._own[paths])
        correction = np.log(departure / balance / root)
        if self._correction_slope is not None:
            moves = coef - self.best[paths]
            correction += np.einsum("ki,ki->k", self._correction_slope[self.series[paths]], moves)
        return correction / root
