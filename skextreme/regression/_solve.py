"""Fitting a model to a batch of series: starts, retries, smoothing, and the cause of a failure."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from skextreme._families.predictors import LOCATION, LOG_SCALE, SHAPE
from skextreme._families.starts import N_ATTEMPTS
from skextreme._model.status import Status
from skextreme._solver.likelihood import Likelihood, Rows, pick
from skextreme._solver.newton import Maxima, maximize
from skextreme._solver.restarts import best_of_attempts
from skextreme._solver.smoothing import SmoothingSearch
from skextreme._storage.format import record
from skextreme._utils.typing import Array
from skextreme.regression._layout import Layout
from skextreme.regression._model import Model

# Log smoothing added at each fresh start: mostly stiffer, which is safer.
_RESTART_SHIFTS = (0.0, 3.0, -4.0, 7.0, 14.0)
# Records with fewer rows than this can have several interior maxima, so they get every start.
_ROWS_PER_COEFFICIENT = 7
# A scale this small beside the data's spread has collapsed, even if Newton's method stopped there.
_SMALLEST_LOG_SCALE = np.log(1e-10)
# These name the cause of a failure. A collapsing scale takes the shape up with it.
_COLLAPSING_LOG_SCALE, _COLLAPSING_SHAPE, _NEAR_LOWEST_SHAPE = -7, 2, 0.05
# The search for the smoothing starts at a curve with a bend for every 20 rows, and at most 6.
_ROWS_PER_BEND, _MOST_BENDS = 20, 6


@record("solution", "coef", "value", "status", "n_iter", "smoothing", "curvature")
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


def _moderate_ridge(layout: Layout, counts: Array) -> Array:
    """Return smoothing (series, penalty) that leaves a few bends, for unit information a row."""
    ridge = np.empty((len(counts), len(layout.penalties)))
    for k, (diagonal, owner) in enumerate(zip(layout.penalties, layout.penalty_owners)):
        balances = np.sort(layout.sizes[diagonal > 0] ** 2 / diagonal[diagonal > 0])[::-1]
        bends = np.clip(counts / _ROWS_PER_BEND, 1, _MOST_BENDS).astype(int) * (owner == LOCATION)
        ridge[:, k] = counts * balances[np.minimum(bends, len(balances) - 1)]
    return ridge


def _first_maxima(model: Model, likelihood: Likelihood, counts: Array) -> tuple[Maxima, Array]:
    """Maximise from one start after another until each series converges."""
    layout, groups = model.layout, list(likelihood.groups)
    automatic = isinstance(model.smoothing, str) and len(layout.penalties) > 0
    ridge = _moderate_ridge(layout, counts)
    smoothing = np.ones_like(ridge) * (1 if isinstance(model.smoothing, str) else model.smoothing)
    plans = [(0, shift) for shift in _RESTART_SHIFTS] if len(layout.penalties) else []
    plans += [(attempt, _RESTART_SHIFTS[-1]) for attempt in range(bool(plans), N_ATTEMPTS)]
    thorough = (counts < _ROWS_PER_COEFFICIENT * layout.size) & (not len(layout.penalties))

    def climb(attempt: int, shift: float, todo: Array) -> Maxima:
        own = _select(groups, todo)
        stiffness = ridge[todo] * np.exp(shift)
        start = model.scheme.start(own, layout.size, attempt, stiffness @ layout.penalties)
        if automatic:
            variance = np.exp(2 * own[0].predictors[LOG_SCALE](start)[:, :1]).clip(1e-12, 1e12)
            of_location = np.equal(layout.penalty_owners, LOCATION)
            smoothing[todo] = stiffness / np.where(of_location, variance, 1)
        if len(layout.penalties):
            likelihood.penalty = smoothing @ layout.penalties
        return maximize(
            likelihood, start, todo, step_limit=layout.step_limit, tolerance=1e-7, leap=True
        )

    attempts = [partial(climb, attempt, shift) for attempt, shift in plans]
    return best_of_attempts(attempts, len(counts), thorough), smoothing


def _choose_smoothing(
    model: Model, likelihood: Likelihood, maxima: Maxima, smoothing: Array
) -> Array:
    """Update `maxima` and `smoothing` in place, and return the marginal likelihood's curvature."""
    series = np.flatnonzero(maxima.converged)
    search = SmoothingSearch(
        likelihood, model.layout.penalties, maxima.coef, model.layout.step_limit
    )
    start = np.log(smoothing[series])
    curvature = np.zeros((*smoothing.shape, smoothing.shape[1]))
    if not series.size:
        return curvature
    if model.smoothing == "cv":
        chosen = search.by_cross_validation(start, series)
        curvature[series] = search.marginal_likelihood(chosen, series)[2]
    else:
        found = search.by_marginal_likelihood(start, series)
        chosen, curvature[series] = found.coef, found.information
    final = search.fit(chosen, series)
    final.n_iter += maxima.n_iter[series]
    maxima.replace(series, final, final.converged)
    smoothing[series[final.converged]] = np.exp(chosen[final.converged])
    return curvature


def _diagnose(rows: Rows, coef: Array, converged: Array, lowest_shape: float) -> Array:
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
    bounded = np.where(live, shape, 0).min(axis=1) < lowest_shape + _NEAR_LOWEST_SHAPE
    status[series] = np.select(
        [collapsed & np.ones(len(series), bool), bounded & np.ones(len(series), bool)],
        [Status.SCALE_COLLAPSED, Status.SHAPE_AT_LIMIT],
        Status.NOT_CONVERGED,
    )
    return status


def solve(model: Model, likelihood: Likelihood, counts: Array) -> Solution:
    """Fit every series of a likelihood."""
    likelihood, layout = replace(likelihood), model.layout
    n_series, n_penalties = len(counts), len(layout.penalties)
    curvature = np.full((n_series, n_penalties, n_penalties), np.inf)
    with np.errstate(all="ignore"):
        if model.method == "lmoments":
            coef = model.scheme.match_lmoments(likelihood.groups, layout.size)
            smoothing = np.empty((n_series, 0))
            converged = np.isfinite(coef.sum(axis=1))
            coef[~converged] = 0.0
            value = np.nan_to_num(likelihood.of_data(coef, np.arange(n_series))[0], nan=-np.inf)
            n_iter = np.ones(n_series, int)
        else:
            maxima, smoothing = _first_maxima(model, likelihood, counts)
            if n_penalties and isinstance(model.smoothing, str):
                curvature = _choose_smoothing(model, likelihood, maxima, smoothing)
            coef, converged, n_iter = np.nan_to_num(maxima.coef), maxima.converged, maxima.n_iter
            value = maxima.value + np.einsum("sp,sp->s", smoothing @ layout.penalties, coef**2) / 2
            for position, prior in likelihood.priors:
                value = value - prior(coef[:, position])[0]
            value[np.isnan(value)] = -np.inf
        status = _diagnose(likelihood.groups[0], coef, converged, model.scheme.family.lowest_shape)
    return Solution(coef, value, status, n_iter, smoothing, curvature)
