"""The global parameters, by profiling out the local ones (Hall and Tajvidi 2000, eq. 3.2)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from skextreme._base.chunks import chunks
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._estimators.local.windows import LocalData, LocalModel, Windows, fit_points
from skextreme._numerics.likelihood import pick
from skextreme._numerics.linalg import ascent_step, inverse
from skextreme._numerics.newton import Maxima, maximize
from skextreme._numerics.restarts import best_of_attempts
from skextreme._numerics.secant import Secant
from skextreme.distributions._starts import N_ATTEMPTS

# Up to this many extremes, one covariate's profile has a local fit at each; beyond, at a grid.
_EXACT_EXTREMES = 150
# Only the bandwidths of a longer record than this are ranked with looser tolerances.
_QUICK_EXTREMES, _QUICK_STEPS = 400, 10
# The steps, even in log weight, from the given windows to windows that hold all the data.
_WIDENINGS = 5
# A global shape that is still falling here will reach its limit.
_RUNAWAY_SHAPE = -0.8
# A stalled search counts as converged within this squared distance, in standard errors.
_NEAR_ENOUGH = 0.05


@dataclass(frozen=True)
class Tolerances:
    """The shortcuts that a fit may take. Distances are squared, in standard errors."""

    #: Each node carries a line, so few are needed between them.
    nodes_per_width: int
    #: The distances from which the local and the global parameters take a last step unseen.
    local_leap: float = 0.0
    global_leap: float = 0.0


ROUGH, QUICK, FULL = Tolerances(4, 0.1, 0.25), Tolerances(10, 0.005, 0.002), Tolerances(10)


@stored_as("local curves", "anchors", "coef", "mass", "converged")
@dataclass(frozen=True)
class Curves:
    """Local fits at anchors (series or 1, anchor, column), with coef (series, anchor, coefficient).

    `mass` is the kernel weight that each series' windows must hold.
    """

    anchors: Array
    coef: Array
    mass: Array
    converged: Array

    def start_at(self, model: LocalModel, series: Array, points: Array) -> Array:
        """Return the nearest anchor's polynomial, re-expressed at each point."""
        nearest = np.empty(len(points), int)
        for part in chunks(len(points), self.anchors.shape[1]):
            anchors = self.anchors if len(self.anchors) == 1 else self.anchors[series[part]]
            nearest[part] = model.window.distances(points[part], anchors).argmin(axis=1)
        offsets = points - self.anchors[series % len(self.anchors), nearest]
        return model.follow(self.coef[series % len(self.coef), nearest], offsets)


def global_fit(model: LocalModel, data: LocalData) -> Curves:
    """Fit one polynomial to all the data, with every parameter free."""
    model, series = model.with_width(np.inf), np.arange(len(data.y))
    middle = (data.points.min(axis=(0, 1)) + data.points.max(axis=(0, 1))) / 2
    mass = np.full(len(series), model.window.mass)
    windows = Windows(model, data, series, np.tile(middle, (len(series), 1)), mass)

    def climb(attempt: int, todo: Array) -> Maxima:
        start = windows.cold_start(None, todo, attempt)
        found = maximize(windows.likelihood, start, todo, step_limit=model.step_limit)
        # A failed climb ends at a wall, from which no local fit could start.
        found.coef[~found.converged] = start[~found.converged]
        return found

    found = best_of_attempts([partial(climb, k) for k in range(N_ATTEMPTS)], len(series))
    return Curves(middle[None, None], np.nan_to_num(found.coef)[:, None], mass, found.converged)


def choose_anchors(model: LocalModel, data: LocalData, tolerances: Tolerances = FULL) -> Array:
    """Return the data's own points, or a grid over one covariate."""
    if (
        data.points.shape[2] != 1
        or data.points.shape[1] <= _EXACT_EXTREMES
        or not np.ptp(data.points)
    ):
        return data.points
    nodes = model.window.nodes(data.points.min(), data.points.max(), tolerances.nodes_per_width)
    return nodes[None, :, None]


def at_data(model: LocalModel, data: LocalData, anchors: Array, coef: Array) -> Array:
    """Return (parameter, series, datum, ...) from (series, anchor, ..., coefficient).

    Between a grid's nodes, it blends the nearest two lines.
    """
    if anchors is data.points:
        return model.values(coef)
    nodes, x = anchors[0, :, 0], data.points[..., 0]
    right = np.searchsorted(nodes, x).clip(1, len(nodes) - 1)
    series, trailing = np.arange(len(coef))[:, None], (1,) * (coef.ndim - 2)
    share = ((x - nodes[right - 1]) / (nodes[right] - nodes[right - 1])).reshape(
        *x.shape, *trailing
    )
    lines = [
        model.follow(coef[series, side], (x - nodes[side]).reshape(share.shape))
        for side in (right - 1, right)
    ]
    return model.values((1 - share) * lines[0] + share * lines[1])


def _cubic_shares(nodes: Array, x: Array) -> Any:
    """Return the sparse (point, node) weights of the cubic through the nearest four even nodes."""
    place = (x - nodes[0]) / (nodes[1] - nodes[0])
    near = (place.astype(int) - 1).clip(0, len(nodes) - 4)[:, None] + np.arange(4)
    a, b, c, d = (place[:, None] - near).T
    shares = np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], axis=1)
    starts = np.arange(0, shares.size + 1, 4)
    return sparse.csr_matrix((shares.ravel(), near.ravel(), starts), (len(x), len(nodes)))


class GlobalProfile:
    """The likelihood of the global parameters, with the local fits following them."""

    def __init__(
        self,
        model: LocalModel,
        data: LocalData,
        start: Curves,
        mass: Array,
        tolerances: Tolerances = FULL,
    ) -> None:
        tolerances = tolerances if data.y.shape[1] > _QUICK_EXTREMES else FULL
        self.model, self.data, self.anchors = model, data, choose_anchors(model, data, tolerances)
        self.tolerances = tolerances = FULL if self.anchors is data.points else tolerances
        self.quick, self.rough = quick, rough = tolerances != FULL, tolerances == ROUGH
        self._cubics = _cubic_shares(self.anchors[0, :, 0], data.points[0, :, 0]) if rough else None
        n_series, (_, n_anchors, n_columns) = len(data.y), self.anchors.shape
        series = np.repeat(np.arange(n_series), n_anchors)
        points = np.broadcast_to(self.anchors, (n_series, n_anchors, n_columns)).reshape(
            len(series), n_columns
        )
        initial = start.start_at(model, series, points)
        first = fit_points(
            model, data, series, points, initial, mass[series], leap_from=tolerances.local_leap
        )
        self.coef = first.coef.reshape(n_series, n_anchors, -1)
        self.solvable = first.converged.reshape(n_series, -1).min(axis=1)
        #: How coefficients follow the global parameters: (series, anchor, global, coefficient).
        self.drift = np.zeros((n_series, n_anchors, len(model.held), self.coef.shape[2]))
        self.drift[:, :, np.arange(len(model.held)), model.held] = 1
        self._secant = Secant(n_series, len(model.held), least_share=0.2)
        self._distance = np.full(n_series, np.inf)
        if model.held.size or quick:
            self.windows = first.windows or Windows(
                model, data, series, points, first.mass, leap_from=tolerances.local_leap
            )
        #: The inverse information of each window's local coefficients, as last fitted.
        self.covariance = np.empty(0)
        # The search starts from the windows as they were just fitted.
        self._at_start = first.maxima
        #: What `contributions` gave for the last global values tried.
        self.last: tuple[Array, Array, Array, Array]

    def at_data(self, coef: Array, series: Array) -> Array:
        """Return (parameter, series, datum, ...) from (series, anchor, ..., coefficient)."""
        if self._cubics is None:
            data = self.data.series(series)
            anchors = data.points if self.anchors is self.data.points else self.anchors
            return at_data(self.model, data, anchors, coef)
        by_node = self.model.values(coef).swapaxes(0, 2)
        by_datum = self._cubics @ by_node.reshape(len(by_node), -1)
        return by_datum.reshape(-1, *by_node.shape[1:]).swapaxes(0, 2)

    def follow(self, held: Array, series: Array) -> Array:
        """Refit the windows at new global values; return which series succeeded."""
        model, n_anchors = self.model, self.coef.shape[1]
        change = held - self.coef[series, 0][:, model.held]
        start = self.coef[series] + np.einsum("sg,sagc->sac", change, self.drift[series])
        problems = (series[:, None] * n_anchors + np.arange(n_anchors)).ravel()
        found = self._at_start or self.windows.solve(start.reshape(len(problems), -1), problems)
        self._at_start = None
        good = found.converged.reshape(len(series), -1).min(axis=1)
        rows = found.information[:, model.free]
        self.covariance = inverse(rows[:, :, model.free])
        response = -self.covariance @ rows[:, :, model.held]
        drift = self.drift[series]
        drift[..., model.free] = response.transpose(0, 2, 1).reshape(
            *drift.shape[:3], len(model.free)
        )
        self.coef[series[good]] = found.coef.reshape(start.shape)[good]
        self.drift[series[good]] = drift[good]
        return good

    def contributions(self, series: Array) -> tuple[Array, Array, Array, Array]:
        """Return each datum's value, profile score and parameter drift, and their information."""
        model, data = self.model, self.data.series(series)
        own = self.at_data(self.coef[series], series)
        drift = np.moveaxis(self.at_data(self.drift[series], series), 0, -1)
        value, score, information = model.family.pointwise(data.y, own, data.weight, data.cell)
        total = np.einsum("smgj,smhj->sgh", np.einsum("smgi,smij->smgj", drift, information), drift)
        return value, np.einsum("smgi,smi->smg", drift, score), drift, total

    def __call__(self, held: Array, series: Array) -> tuple[Array, Array, Array]:
        """Return the profile's value, its gradient and an approximate information."""
        good = self.follow(held, series)
        value, score, _, information = self.last = self.contributions(series)
        value, gradient = np.where(good, value.sum(axis=1), np.nan), score.sum(axis=1)
        information = information.copy()
        if self.model.prior is not None and not self.model.is_local[-1]:
            log_density, slope, curvature = self.model.prior(held[:, -1])
            value += log_density
            gradient[:, -1] += slope
            information[:, -1, -1] += curvature
        known = np.isfinite(value)
        distance = np.einsum("si,sij,sj->s", gradient, inverse(information), gradient)
        self._distance[series[known]] = distance[known]
        # Gauss-Newton omits some curvature.
        information = self._secant(held, series, value, gradient, information)
        if self.model.family.parameters[-1] == "shape" and not self.model.is_local[-1]:
            # Narrow windows let the end point hug the data, and the shape run to -1: give up early.
            lost = good & (held[:, -1] < _RUNAWAY_SHAPE) & (gradient[:, -1] < -1e-3)
            self._distance[series[lost]], gradient[lost], information[lost] = np.inf, 0, 0
        return value, gradient, information

    def _reaches_zero_slope(self, held: Array, series: Array, limit: Array) -> bool:
        """Take plain Newton steps: quick local fits leave too much noise for a line search."""
        last = np.zeros_like(held)
        for _ in range(_QUICK_STEPS):
            value, gradient, information = self(held, series)
            step, definite = ascent_step(information, gradient)
            if not (np.isfinite(value) & definite).all():
                return False
            if ((step * gradient).sum(axis=1) < self.tolerances.global_leap).all():
                self.coef[series] += np.einsum("sg,sagc->sac", step, self.drift[series])
                return True
            # After an overshoot, the zero lies within the last step.
            limit = np.where(step * last < 0, np.abs(last) / 2, limit)
            last = step.clip(-limit, limit)
            held = held + last
        return False

    def maximize(self) -> Array:
        """Move to the maximum, and return which series have one."""
        held, series = self.model.held, np.flatnonzero(self.solvable)
        converged = self.solvable.copy()
        if held.size and series.size:
            start, limit = self.coef[series, 0][:, held], self.model.step_limit[held] / 2
            if self.quick and self._reaches_zero_slope(start, series, limit):
                return converged
            tolerance = _NEAR_ENOUGH if self.rough else 1e-6
            found = maximize(
                self, start, series, step_limit=limit, tolerance=tolerance, max_iter=25
            )
            # End points put small kinks in the profile, which can stall the last steps.
            converged[series] = found.converged | (self._distance[series] < _NEAR_ENOUGH)
        return converged


def fit_curves(model: LocalModel, data: LocalData, start: Curves) -> Curves:
    """Fit all parameters; a series with no maximum is tried again with wider windows."""
    anchors, n_series = choose_anchors(model, data), len(data.y)
    coef = np.zeros((n_series, anchors.shape[1], start.coef.shape[2]))
    mass, converged = np.full(n_series, model.window.mass), np.zeros(n_series, bool)
    total, todo = data.weight.sum(axis=1).max(), np.arange(n_series)
    for attempt in range(_WIDENINGS):
        mass[todo] = model.window.mass * max(total / model.window.mass, 1) ** (
            attempt / (_WIDENINGS - 1)
        )
        for piece in chunks(len(todo), anchors.shape[1] * data.y.shape[1]):
            part = todo[piece]
            begin = Curves(start.anchors, pick(start.coef, part), mass[part], converged[part])
            profile = GlobalProfile(model, data.series(part), begin, mass[part])
            converged[part] = profile.maximize()
            coef[part] = profile.coef
        todo = todo[~converged[todo]]
        if not todo.size or np.isinf(model.window.width):
            break
    return Curves(anchors, coef, mass, converged)
