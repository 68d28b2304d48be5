"""The parameters at each datum, fitted without it."""

from dataclasses import dataclass, replace

import numpy as np

from skextreme._base.chunks import chunks
from skextreme._base.typing import Array
from skextreme._estimators.local.curves import Curves, GlobalProfile, Tolerances
from skextreme._estimators.local.windows import LocalData, LocalModel, fit_points
from skextreme._numerics.kernels import interpolate
from skextreme._numerics.likelihood import PIECE
from skextreme._numerics.linalg import inverse, solve_with_determinant

# Beyond this many extremes of one covariate, interleaved folds stand in for leaving one out.
_LEAVE_ONE_OUT_LIMIT, _N_FOLDS = 1000, 5
# One Newton step takes a datum out of its window, unless its leverage and its squared effect on
# the fit, in standard errors, add up to more than this.
_ONE_STEP_REACH = 0.5


@dataclass(frozen=True)
class HeldOut:
    """The (parameter, datum) held-out values, the fit to all the data, and whether it was rough."""

    own: Array
    curves: Curves
    rough: bool


def _unit_derivatives(profile: GlobalProfile) -> tuple[Array, Array, Array]:
    """Return the fitted parameters, and the local score and information of each datum's copies."""
    model, data = profile.model, profile.data
    own, local = profile.at_data(profile.coef, np.zeros(1, int)), np.flatnonzero(model.is_local)
    _, score, information = model.family.pointwise(data.y, own, data.repeats[1][None], data.cell)
    return own[:, 0], score[0][:, local], information[0][:, local[:, None], local]


def _one_step_without_datum(profile: GlobalProfile) -> tuple[Array, Array]:
    """Return (parameter, datum) one Newton step from losing each datum, and where that is far."""
    model, data = profile.model, profile.data
    local = np.flatnonzero(model.is_local)
    values = np.searchsorted(model.free, [model.coef_slices[k].start for k in local])
    at_nodes = profile.covariance[:, values[:, None], values]
    covariance = interpolate(data.points[0, :, 0], profile.anchors[0, :, 0], at_nodes, 0)
    own, score, information = _unit_derivatives(profile)
    leverage, pull = covariance @ information, covariance @ score[..., None]
    step = solve_with_determinant(np.eye(len(local)) - leverage, pull, symmetric=False)[0][..., 0]
    distance = np.abs(np.einsum("ni,ni->n", score, step)) + np.abs(np.einsum("nii->n", leverage))
    far = ~(distance < _ONE_STEP_REACH)
    own[local] -= np.where(far, 0.0, step.T)
    return own, far


def _without_each_datum(profile: GlobalProfile, curves: Curves) -> Array:
    """Return (parameter, datum): the local fit at each datum without it, at the global values."""
    model, data = profile.model, profile.data
    own, refitted = np.empty((len(model.coef_slices), data.y.shape[1])), np.arange(data.y.shape[1])
    if profile.rough:
        own, far = _one_step_without_datum(profile)
        refitted = refitted[far]
    if refitted.size:
        points, series = data.points[0, refitted], np.zeros(len(refitted), int)
        start = curves.start_at(model, series, points)
        mass, leap = curves.mass[series], profile.tolerances.local_leap
        fits = fit_points(model, data, series, points, start, mass, refitted, leap)
        own[:, refitted] = model.values(fits.coef)
    return own


def _fold_steps(profile: GlobalProfile, fold: Array) -> Array:
    """Return (fold, node, local coefficient): the Newton step of losing each fold."""
    copies, windows = profile.data.repeats[1], profile.windows
    scores = np.nan_to_num(_unit_derivatives(profile)[1]).T / copies
    pull = np.empty((_N_FOLDS, *profile.covariance.shape[:2]))
    for part in chunks(len(windows.index), windows.y.shape[1], PIECE):
        index, n_nodes = windows.index[part], part.stop - part.start
        columns = [1.0] if windows.columns is None else windows.columns[part].swapaxes(0, 1)
        bins = (fold[index] * n_nodes + np.arange(n_nodes)[:, None]).ravel()
        sums = [
            np.bincount(bins, (weighted * column).ravel(), _N_FOLDS * n_nodes)
            for weighted in scores.take(index, axis=1) * windows.weight[part]
            for column in columns
        ]
        pull[:, part] = np.transpose(sums).reshape(_N_FOLDS, n_nodes, -1)
    # At a window's own line, unlike at the curves, the folds' scores sum to zero.
    pull -= pull.mean(axis=0)
    return -np.einsum("nij,fnj->fni", profile.covariance, pull) / (1 - 1 / _N_FOLDS)


def _without_each_fold(profile: GlobalProfile, curves: Curves) -> Array:
    """Return (parameter, datum): the curves at each datum without its fold."""
    model, data, nodes = profile.model, profile.data, profile.anchors[0]
    n_data, series = data.y.shape[1], np.zeros(len(nodes), int)
    fold = data.repeats[0] % _N_FOLDS
    coef, mass = np.repeat(profile.coef, _N_FOLDS, axis=0), curves.mass[series]
    if profile.quick:
        coef[..., model.free] += _fold_steps(profile, fold)
    if not profile.rough:
        for k in range(_N_FOLDS):
            rest = replace(data, weight=data.weight * (fold != k))
            coef[k] = fit_points(
                model, rest, series, nodes, coef[k], mass, None, profile.tolerances.local_leap
            ).coef
    return profile.at_data(coef, np.zeros(_N_FOLDS, int))[:, fold, np.arange(n_data)]


def held_out_parameters(
    model: LocalModel, data: LocalData, start: Curves, tolerances: Tolerances
) -> HeldOut | None:
    """Return None where there is no fit. Only a long record is fitted with looser tolerances."""
    mass, only = np.full(1, model.window.mass), np.zeros(1, int)
    profile = GlobalProfile(model, data, start, mass, tolerances)
    converged = profile.maximize()
    if not converged[0]:
        return None
    curves = Curves(profile.anchors, profile.coef, mass, converged)
    if profile.quick and not model.held.size:
        profile.follow(np.zeros((1, 0)), only)
    if data.y.shape[1] > _LEAVE_ONE_OUT_LIMIT and profile.anchors is not data.points:
        own = _without_each_fold(profile, curves)
    else:
        own = _without_each_datum(profile, curves)
    if model.held.size:
        # The global parameters move by one Newton step, and the local ones follow.
        _, score, drift, information = profile.last
        if model.prior is not None and not model.is_local[-1]:
            information[:, -1, -1] += model.prior(profile.coef[:, 0, -1])[2]
        of_copies = score[0] * (data.repeats[1] / data.weight[0])[:, None]
        change = -of_copies @ inverse(information)[0]
        own = own + np.einsum("mg,mgi->im", change, drift[0])
    return HeldOut(own, curves, profile.rough) if np.isfinite(own).all() else None
