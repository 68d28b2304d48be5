"""Fitting a model to a batch of series: starts, retries, smoothing, and the cause of a failure."""

from dataclasses import dataclass, replace

import numpy as np

from skextreme._model.law import LOCATION, LOG_SCALE, SHAPE
from skextreme._model.starts import N_ATTEMPTS
from skextreme._model.status import Status
from skextreme._solver.likelihood import Likelihood, Rows, pick
from skextreme._solver.newton import Maxima, maximize
from skextreme._solver.smoothing import SmoothingSearch
from skextreme._typing import Array
from skextreme.regression._layout import Layout
from skextreme.regression._models import Model

# Log smoothing added at each fresh start: mostly stiffer, which is safer.
_RESTART_SHIFTS = (0.0, 3.0, -4.0, 7.0, 14.0)
_ROWS_PER_COEFFICIENT = 7
_SMALLEST_LOG_SCALE = np.log(1e-10)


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
        bends = np.clip(counts / 20, 1, 6).astype(int) if owner == LOCATION else 0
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
    # Very short records can have several interior maxima, so they get every start.
    thorough = (counts < _ROWS_PER_COEFFICIENT * layout.size) & (not len(layout.penalties))
    todo, result = np.arange(len(counts)), None
    for attempt, shift in plans:
        own = _select(groups, todo)
        stiffness = ridge[todo] * np.exp(shift)
        start = model.start(own, attempt, stiffness @ layout.penalties)
        if automatic:
            variance = np.exp(2 * own[0].predictors[LOG_SCALE](start)[:, :1]).clip(1e-12, 1e12)
            smoothing[todo] = stiffness / np.where(
                np.equal(layout.penalty_owners, LOCATION), variance, 1
            )
        if len(layout.penalties):
            likelihood.penalty = smoothing @ layout.penalties
        found = maximize(
            likelihood, start, todo, step_limit=layout.step_limit, tolerance=1e-7, leap=True
        )
        if result is None:
            result = found
        else:
            higher = ~result.converged[todo] | (found.value > result.value[todo] + 1e-6)
            result.replace(
                todo, found, (found.converged & higher) | ~np.isfinite(result.value[todo])
            )
        todo = todo[~result.converged[todo] | thorough[todo]]
        if not todo.size:
            break
    assert result is not None
    return result, smoothing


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


def _diagnose(rows: Rows, coef: Array, converged: Array) -> Array:
    status = np.where(converged, Status.CONVERGED, Status.NOT_CONVERGED).astype(np.int8)
    scale = rows.predictors[LOG_SCALE]
    doubtful = ~converged
    if scale.free:
        doubtful = doubtful | (coef[:, scale.span.start] < _SMALLEST_LOG_SCALE)
    series = np.flatnonzero(doubtful)
    log_scale, shape = (
        rows.predictors[k].piece(series, slice(None))(coef[series]) for k in (LOG_SCALE, SHAPE)
    )
    live = True if rows.weight is None else pick(rows.weight, series) > 0
    collapsed = (np.where(live, log_scale, 0).min(axis=1) < -7) | (
        np.where(live, shape, 0).max(axis=1) > 2
    )
    bounded = np.where(live, shape, 0).min(axis=1) < -0.95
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
            coef, smoothing = model.match_lmoments(likelihood.groups), np.empty((n_series, 0))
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
        status = _diagnose(likelihood.groups[0], coef, converged)
    return Solution(coef, value, status, n_iter, smoothing, curvature)
