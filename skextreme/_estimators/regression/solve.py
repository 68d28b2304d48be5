"""Fitting a model to a batch of series: starts, retries, smoothing, and the cause of a failure."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._estimators.regression.expected_moments import match_expected_moments
from skextreme._estimators.regression.layout import Layout
from skextreme._estimators.regression.model import Model
from skextreme._model.status import Status
from skextreme._numerics.cross_validation import by_cross_validation
from skextreme._numerics.level_inverse import LevelInverse
from skextreme._numerics.level_likelihood import LevelLikelihood
from skextreme._numerics.likelihood import Likelihood, Rows, pick
from skextreme._numerics.linalg import inverse
from skextreme._numerics.marginal import LEAST_SMOOTHING, MarginalSearch
from skextreme._numerics.newton import Maxima, maximize
from skextreme._numerics.restarts import best_of_attempts
from skextreme.distributions._family import Family
from skextreme.distributions._predictors import LOCATION, LOG_MULTIPLIER, LOG_SCALE, SHAPE
from skextreme.distributions._rounded import cell_of
from skextreme.distributions._starts import N_ATTEMPTS

# Log smoothing added at each fresh start: mostly stiffer, which is safer.
_RESTART_SHIFTS = (0.0, 3.0, -4.0, 7.0, 14.0)
# Records with fewer rows than this can have several interior maxima, so they get every start.
_ROWS_PER_COEFFICIENT = 7
# A scale this small beside the data's spread has collapsed, even if Newton's method stopped there.
# An exact fit by least squares leaves rounding errors nearly that large.
_SMALLEST_LOG_SCALE = np.log(1e-8)
# These name the cause of a failure. A collapsing scale takes the shape up with it.
_COLLAPSING_LOG_SCALE, _COLLAPSING_SHAPE, _NEAR_LOWEST_SHAPE = -7, 2, 0.05
# A standardised coefficient with this variance has stopped on a plateau, not at a maximum.
_UNDETERMINED = 1e4
# The search for the smoothing starts at a curve with a bend for every 20 rows, and at most 6.
_ROWS_PER_BEND, _MOST_BENDS = 20, 6


@stored_as("solution", "coef", "value", "status", "n_iter", "smoothing", "curvature")
@dataclass(frozen=True)
class Solution:
    """Arrays with one row per series. `value` is the log likelihood of the standardised data."""

    coef: Array
    value: Array
    status: Array
    n_iter: Array
    smoothing: Array
    #: The information on the log smoothing parameters; infinite when they were given.
    curvature: Array


def _select(groups: list[Rows], series: Array) -> list[Rows]:
    return groups if len(series) == len(groups[0].y) else [g.select(series) for g in groups]


def moderate_ridge(layout: Layout, counts: Array) -> Array:
    """Return smoothing (series, penalty) that leaves a few bends, for unit information a row."""
    ridge = np.empty((len(counts), len(layout.penalties)))
    for k, (diagonal, owner) in enumerate(zip(layout.penalties, layout.penalty_owners)):
        balances = np.sort(layout.sizes[diagonal > 0] ** 2 / diagonal[diagonal > 0])[::-1]
        bends = np.clip(counts / _ROWS_PER_BEND, 1, _MOST_BENDS).astype(int)
        bends *= owner in (LOCATION, LOG_MULTIPLIER)
        ridge[:, k] = counts * balances[np.minimum(bends, len(balances) - 1)]
    return ridge


# (starting coefficients, the series they belong to) -> where they end
_Climb = Callable[[Array, Array], Maxima]


class _Climber:
    """The search for each series' coefficients. It fills in `smoothing` and `curvature`."""

    def __init__(self, model: Model, likelihood: Likelihood, counts: Array) -> None:
        self.model, self.layout, self.likelihood = model, model.layout, replace(likelihood)
        self.counts, self.ridge = counts, moderate_ridge(model.layout, counts)
        n_penalties = len(self.layout.penalties)
        self.automatic = model.chooses_smoothing
        given = 1 if isinstance(model.smoothing, str) else model.smoothing
        self.smoothing = np.ones_like(self.ridge) * given
        self.curvature = np.full((len(counts), n_penalties, n_penalties), np.inf)

    def _start(self, attempt: int, shift: float, todo: Array) -> Array:
        """Return starting coefficients, and set the smoothing to start from if it is free."""
        layout, own = self.layout, _select(list(self.likelihood.groups), todo)
        stiffness = self.ridge[todo] * np.exp(shift)
        start = self.model.start(own, attempt, stiffness @ layout.penalties)
        if self.automatic:
            variance = np.exp(2 * own[0].predictors[LOG_SCALE](start)[:, :1]).clip(1e-12, 1e12)
            of_location = np.equal(layout.penalty_owners, LOCATION)
            self.smoothing[todo] = stiffness / np.where(of_location, variance, 1)
        return start

    def _from_each_start(self, climb: _Climb, climb_again: _Climb) -> Maxima:
        """Climb from one start after another until each series converges."""
        penalised = len(self.layout.penalties) > 0
        plans = [(0, shift) for shift in _RESTART_SHIFTS] if penalised else []
        plans += [(attempt, _RESTART_SHIFTS[-1]) for attempt in range(penalised, N_ATTEMPTS)]
        thorough = (self.counts < _ROWS_PER_COEFFICIENT * self.layout.size) & (not penalised)

        def attempt(method: _Climb, number: int, shift: float, todo: Array) -> Maxima:
            found = method(self._start(number, shift, todo), todo)
            if LOG_SCALE in self.layout.designs:
                # Rounded values have a flat likelihood there, which must not end the search.
                log_scale = found.coef[:, self.layout.coef_slices[LOG_SCALE].start]
                found.converged &= log_scale >= _SMALLEST_LOG_SCALE
            return found

        attempts = [partial(attempt, climb, *plans[0])]
        attempts += [partial(attempt, climb_again, *plan) for plan in plans[1:]]
        return best_of_attempts(attempts, len(self.counts), thorough)

    def _search(self, outer: Array, coef: Array) -> MarginalSearch:
        layout = self.layout
        return MarginalSearch(self.likelihood, layout.penalties, outer, coef, layout.step_limit)

    def _to_joint_mode(self, start: Array, todo: Array, patient: bool = True) -> Maxima:
        if len(self.layout.penalties):
            self.likelihood.penalty = self.smoothing @ self.layout.penalties
        climb = partial(maximize, self.likelihood)
        if self.layout.by_level:
            compact = LevelLikelihood(self.likelihood)
            climb = partial(maximize, compact, solve=compact.step)
        limit = self.layout.step_limit
        return climb(start, todo, step_limit=limit, tolerance=1e-7, leap=True, patient=patient)

    def joint_mode(self) -> Maxima:
        """Maximise the penalised likelihood, and choose its smoothing."""
        # A later start counts only if it converges, so it need not be followed to a wall.
        again = partial(self._to_joint_mode, patient=False)
        maxima = self._from_each_start(self._to_joint_mode, again)
        series = np.flatnonzero(maxima.converged)
        if not self.automatic or not series.size:
            return maxima
        search, start = self._search(np.zeros(0, int), maxima.coef), np.log(self.smoothing[series])
        if self.model.smoothing == "cv":
            chosen = by_cross_validation(search, start, series)
            self.curvature[series] = search(chosen, series)[2]
        else:
            found = search.maximize(start, series, choose=True, costs=self.model.roughness_costs)
            chosen, self.curvature[series] = found.coef, found.information
        final = search.fit(chosen, series)
        final.n_iter += maxima.n_iter[series]
        maxima.replace(series, final, final.converged)
        self.smoothing[series[final.converged]] = np.exp(chosen[final.converged])
        return maxima

    def marginal_mode(self) -> Maxima:
        """Maximise the marginal likelihood of the scale, the shape and the smoothing."""
        if self.automatic and self.model.smoothing == "cv":
            self.joint_mode()
            self.automatic = False
        outer, costs = self.model.outer, self.model.roughness_costs
        coef = np.zeros((len(self.counts), self.layout.size))

        def climb(start: Array, todo: Array) -> Maxima:
            coef[todo] = start
            search = self._search(outer, coef)
            log_smoothing = np.log(np.maximum(self.smoothing[todo], LEAST_SMOOTHING))
            found = search.maximize(log_smoothing, todo, choose=self.automatic, costs=costs)
            final = search.fit(found.coef, todo)
            if self.automatic:
                self.smoothing[todo] = np.exp(found.coef[:, len(outer) :])
                self.curvature[todo] = found.information[:, len(outer) :, len(outer) :]
            converged = final.converged & found.converged
            return replace(final, converged=converged, n_iter=found.n_iter)

        return self._from_each_start(climb, climb)


def _diagnose(rows: Rows, coef: Array, converged: Array, family: Family) -> Array:
    status = np.where(converged, Status.CONVERGED, Status.NOT_CONVERGED).astype(np.int8)
    scale = rows.predictors[LOG_SCALE]
    suspect = ~converged
    if scale.free:
        suspect = suspect | (coef[:, scale.coef_slice.start] < _SMALLEST_LOG_SCALE)
    series = np.flatnonzero(suspect)
    log_scale, shape = (
        rows.predictors[k].piece(series, slice(None))(coef[series]) for k in (LOG_SCALE, SHAPE)
    )
    live = True if rows.weight is None else pick(rows.weight, series) > 0
    collapsed = (np.where(live, log_scale, 0).min(axis=1) < _COLLAPSING_LOG_SCALE) | (
        np.where(live, shape, 0).max(axis=1) > _COLLAPSING_SHAPE
    )
    room = np.minimum(shape - family.lowest_shape, family.highest_shape - shape)
    bounded = np.where(live, room, 1).min(axis=1) < _NEAR_LOWEST_SHAPE
    at_limit = Status.SHAPE_AT_LIMIT if np.isinf(family.highest_shape) else Status.SKEW_AT_LIMIT
    unless_collapsed = np.where(bounded, at_limit, Status.NOT_CONVERGED)
    status[series] = np.where(collapsed, Status.SCALE_COLLAPSED, unless_collapsed)
    return status


def _runs_off(likelihood: Likelihood, information: Array, layout: Layout) -> Array:
    """Mark the series in which bounds on one side let a coefficient drift away at no cost."""
    cell = cell_of(likelihood.groups[0])
    if cell is None or np.isfinite(cell.below + cell.above).all():
        return np.zeros(len(information), bool)
    if information.dtype.names:
        errors = LevelInverse(LevelLikelihood(likelihood).map, information)
        variances = errors.variances(sparse.identity(layout.size))
    else:
        variances = np.einsum("sii->si", inverse(information))
    variances = variances * layout.sizes**2
    return variances[:, layout.unpenalised()].max(axis=1, initial=0) > _UNDETERMINED


def _match_moments(model: Model, likelihood: Likelihood) -> tuple[Array, Array, Array]:
    if model.method == "ema":
        return match_expected_moments(model, likelihood.groups[0])
    coef = model.scheme.match_lmoments(likelihood.groups, model.layout.size)
    return coef, np.isfinite(coef.sum(axis=1)), np.ones(len(coef), int)


def solve(model: Model, likelihood: Likelihood, counts: Array) -> Solution:
    """Fit every series of a likelihood."""
    climber, layout, n_series = _Climber(model, likelihood, counts), model.layout, len(counts)
    with np.errstate(all="ignore"):
        if model.by_moments:
            coef, converged, n_iter = _match_moments(model, likelihood)
            coef[~converged] = 0.0
            value = likelihood.value_and_gradient(coef, np.arange(n_series))[0]
            value = np.nan_to_num(value, nan=-np.inf)
        else:
            maxima = climber.marginal_mode() if model.outer.size else climber.joint_mode()
            coef, converged, n_iter = np.nan_to_num(maxima.coef), maxima.converged, maxima.n_iter
            converged = converged & ~_runs_off(likelihood, maxima.information, layout)
            penalty = climber.smoothing @ layout.penalties
            value = maxima.value + np.einsum("sp,sp->s", penalty, coef**2) / 2
            for position, prior in likelihood.priors:
                value = value - prior(coef[:, position])[0]
            value[np.isnan(value)] = -np.inf
        status = _diagnose(likelihood.groups[0], coef, converged, model.scheme.family)
    return Solution(coef, value, status, n_iter, climber.smoothing, climber.curvature)
