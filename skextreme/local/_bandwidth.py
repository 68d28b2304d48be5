"""Choosing the bandwidth by cross-validation (Hall and Tajvidi 2000, section 3.4)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skextreme._model.scoring import finite_logpdf, mean_logpdf
from skextreme._smoothers.kernels import interpolate
from skextreme._smoothers.one_error import local_minima, smoothest_within_one_error
from skextreme._solver.linalg import inverse, solve_with_determinant
from skextreme._utils.typing import Array
from skextreme.local._curves import Curves, GlobalProfile
from skextreme.local._windows import LocalData, LocalModel, fit_points

RULES = ("one-error", "local-minimum", "minimum")
# In a long record, one Newton step takes a datum out of its window, unless its leverage and its
# squared effect on the fit, in standard errors, add up to more than this.
_ONE_STEP_REACH = 0.5
# The criterion is flat enough that finer steps than this choose no better.
_GRID_RATIO = 1.35
# The share of the range, at each end, that a local-constant fit is not scored on.
_TRIMMED_SHARE = 0.1


def candidate_widths(model: LocalModel, data: LocalData) -> Array:
    """Return widths from one whose windows are just full, up to the data's extent.

    Beyond that the fit is no longer local, and the one-error rule would flatten real bends.
    """
    diameter = np.linalg.norm(model.extent / model.window.units)
    sparsest = (1.5 * model.window.mass / data.weight.sum()) ** (1 / len(model.extent))
    smallest = np.clip(sparsest / np.sqrt(len(model.extent)), 0.01, 0.5)
    count = int(-np.log(smallest) / np.log(_GRID_RATIO)) + 1
    return diameter * np.geomspace(smallest, 1, count + 1)


def _one_step_without(profile: GlobalProfile, curves: Curves) -> tuple[Array, Array]:
    """Return (parameter, datum) one Newton step from losing each datum, and where that is rough."""
    model, data, only = profile.model, profile.data, np.zeros(1, int)
    if not model.held.size:
        profile.follow(np.zeros((1, 0)), only)
    local = np.flatnonzero(model.is_local)
    values = np.searchsorted(model.free, [model.coef_slices[k].start for k in local])
    at_nodes = profile.covariance[:, values[:, None], values]
    covariance = interpolate(data.points[0, :, 0], profile.anchors[0, :, 0], at_nodes, 0)
    own = profile.at_data(curves.coef, only)
    _, score, information = model.family.pointwise(
        data.y, own, np.minimum(data.weight, 1), data.cell
    )
    score, leverage = score[0][:, local], covariance @ information[0][:, local[:, None], local]
    pull = covariance @ score[..., None]
    step = solve_with_determinant(np.eye(len(local)) - leverage, pull, symmetric=False)[0][..., 0]
    distance = np.abs(np.einsum("ni,ni->n", score, step)) + np.abs(np.einsum("nii->n", leverage))
    rough = ~(distance < _ONE_STEP_REACH)
    own[local, 0] -= np.where(rough, 0.0, step.T)
    return own[:, 0], rough


def _left_out(profile: GlobalProfile, curves: Curves) -> Array:
    """Return (parameter, datum): the local fit at each datum without it, at the global values."""
    model, data = profile.model, profile.data
    own, refitted = np.empty((len(model.coef_slices), data.y.shape[1])), np.arange(data.y.shape[1])
    if profile.rough:
        own, rough = _one_step_without(profile, curves)
        refitted = refitted[rough]
    if refitted.size:
        points, series = data.points[0, refitted], np.zeros(len(refitted), int)
        start = curves.start_at(model, series, points)
        fits = fit_points(
            model, data, series, points, start, curves.mass[series], refitted, profile.rough
        )
        own[:, refitted] = model.values(fits.coef)
    return own


def held_out_parameters(
    model: LocalModel, data: LocalData, start: Curves
) -> tuple[Array | None, Curves]:
    """Return the parameters at each datum fitted without it, and the fit with all of them."""
    mass = np.full(1, model.window.mass)
    profile = GlobalProfile(model, data, start, mass, rough=True)
    converged = profile.maximize()
    if not converged[0]:
        return None, start
    curves = Curves(profile.anchors, profile.coef, mass, converged)
    own = _left_out(profile, curves)
    if model.held.size:
        # The global parameters move by one Newton step, and the local ones follow.
        _, score, drift, information = profile.last
        if model.prior is not None and not model.is_local[-1]:
            information[:, -1, -1] += model.prior(profile.coef[:, 0, -1])[2]
        change = -(score[0] / np.maximum(data.weight[0], 1)[:, None]) @ inverse(information)[0]
        own = own + np.einsum("mg,mgi->im", change, drift[0])
    return own, curves


def _scored_weights(model: LocalModel, data: LocalData) -> Array:
    """Leave the edges out for local-constant fits, which are biased there."""
    points, weight = data.points[0], data.weight[0]
    margin = np.minimum(points - points.min(axis=0), points.max(axis=0) - points)
    inner = (margin >= (_TRIMMED_SHARE - 1e-9) * np.ptp(points, axis=0)).all(axis=1)
    return weight * inner if model.degree == 0 and inner.sum() > len(inner) / 4 else weight


def choose_width(
    model: LocalModel,
    data: LocalData,
    start: Curves,
    law_at_data: Callable[[Array], Any],
    values: Array,
    half_width: Array | None,
    by_likelihood: bool,
    rule: str,
    widths: Array,
) -> tuple[int, Array]:
    """Return which of the rising widths to use, and each one's mean loss (inf if it failed)."""
    weights = _scored_weights(model, data)
    losses = np.full((len(widths), len(values)), np.inf)
    for k in reversed(range(len(widths))):
        own, start = held_out_parameters(model.with_width(widths[k]), data, start)
        if own is None or not np.isfinite(own).all():
            if len(widths) - k > 3:
                break  # Narrower windows would fail too.
            continue
        law = law_at_data(own)
        if by_likelihood:
            losses[k] = -finite_logpdf(law, values, half_width)
        else:
            losses[k] = law._squared_density_integral() - 2 * np.exp(
                mean_logpdf(law, values, half_width)
            )
    usable = np.flatnonzero(np.isfinite(losses).all(axis=1))
    means = np.full(len(widths), np.inf)
    means[usable] = losses[usable] @ weights / weights.sum()
    if not usable.size:
        return len(widths) - 1, means
    if rule == "one-error":
        return int(usable[smoothest_within_one_error(losses[usable], weights)]), means
    turning = [k for k in local_minima(means[usable]) if 0 < k < len(usable) - 1]
    pool = usable[turning] if rule == "local-minimum" and turning else usable
    return int(pool[np.argmin(means[pool])]), means
