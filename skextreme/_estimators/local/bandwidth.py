"""Choosing the bandwidth by cross-validation (Hall and Tajvidi 2000, section 3.4)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from skextreme._base.typing import Array
from skextreme._estimators.local.curves import QUICK, ROUGH, Curves, Tolerances
from skextreme._estimators.local.held_out import HeldOut, held_out_parameters
from skextreme._estimators.local.windows import LocalData, LocalModel
from skextreme._model.scoring import finite_logpdf, mean_logpdf
from skextreme._numerics.one_error import (
    local_minima,
    paired_differences,
    smoothest_within_one_error,
)

RULES = ("one-error", "local-minimum", "minimum")
# How far a rough loss may be off, in standard errors of its difference from the best: the more so
# at shapes whose end point lies close to the data, where one Newton step falls short.
_ROUGH_ERROR_BY_SHAPE = ((-0.4, -0.1, 0.15, 0.4), (1.0, 0.3, 0.3, 0.8))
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


def _scored_weights(model: LocalModel, data: LocalData) -> Array:
    """Leave the edges out for local-constant fits, which are biased there."""
    points, weight = data.points[0], data.weight[0]
    margin = np.minimum(points - points.min(axis=0), points.max(axis=0) - points)
    inner = (margin >= (_TRIMMED_SHARE - 1e-9) * np.ptp(points, axis=0)).all(axis=1)
    return weight * inner if model.degree == 0 and inner.sum() > len(inner) / 4 else weight


def _pick(losses: Array, weights: Array, rule: str) -> int:
    """Return which of the (rising width, datum) losses the rule prefers."""
    if rule == "one-error":
        return smoothest_within_one_error(losses, weights)
    means = losses @ weights
    turning = [k for k in local_minima(means) if 0 < k < len(means) - 1]
    pool = np.array(turning) if rule == "local-minimum" and turning else np.arange(len(means))
    return int(pool[np.argmin(means[pool])])


def _close_calls(losses: Array, weights: Array, rule: str, error: float) -> set[int]:
    """Return the widths that could tip the choice, if off by `error` standard errors."""
    chosen, best = _pick(losses, weights, rule), int(np.argmin(losses @ weights))
    only = np.eye(len(losses))[:, :, None]
    gaps, errors = paired_differences(losses, weights)
    close: set[int] = set()
    # All is measured from the best width, and any that is nearly as good may truly be it.
    for rival in np.flatnonzero(gaps <= error * errors).tolist():
        supposed = losses - (gaps[rival] + 1e-6 * errors[rival]) * only[rival]
        if _pick(supposed, weights, rule) != chosen:
            close |= {best, rival}
            continue
        distances, margins = paired_differences(supposed, weights)
        near = (distances < (1.5 + error) * margins) | (
            np.abs(np.arange(len(losses)) - chosen) <= 1
        )
        for k in np.flatnonzero(near).tolist():
            # Short of becoming the best, which is a rival's case.
            nudges = (error * margins[k], -min(error * margins[k], 0.99 * distances[k]))
            if any(_pick(supposed + nudge * only[k], weights, rule) != chosen for nudge in nudges):
                close |= {best, rival, k}
    return close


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
) -> tuple[int, Array, Curves]:
    """Return which rising width to use, each one's mean loss (inf if it failed), and a start.

    A long record's widths are scored roughly, and again with more care where the choice is close.
    """
    weights = _scored_weights(model, data)
    losses, shapes = np.full((len(widths), len(values)), np.inf), np.zeros(len(widths))

    def score(k: int, start: Curves, tolerances: Tolerances) -> HeldOut | None:
        held_out = held_out_parameters(model.with_width(widths[k]), data, start, tolerances)
        if held_out is None:
            return None
        law = law_at_data(held_out.own)
        if by_likelihood:
            loss = -finite_logpdf(law, values, half_width)
        else:
            density = np.exp(mean_logpdf(law, values, half_width))
            loss = law._squared_density_integral() - 2 * density
        if np.isfinite(loss).all():
            losses[k], shapes[k] = loss, np.mean(getattr(law, "shape", 0))
        return held_out

    wider, curves = start, {}
    for k in reversed(range(len(widths))):
        # A width may fail where a narrower one fits, as when an end point meets a bend.
        if held_out := score(k, wider, ROUGH):
            wider = held_out.curves
            if held_out.rough:
                curves[k] = wider
    usable, means = np.flatnonzero(np.isfinite(losses[:, 0])), np.full(len(widths), np.inf)
    if not usable.size:
        return len(widths) - 1, means, start
    rough, best = set(curves), usable[np.argmin(losses[usable] @ weights)]
    error = np.interp(shapes[best], *_ROUGH_ERROR_BY_SHAPE)
    while rough:
        close = rough & {usable[k] for k in _close_calls(losses[usable], weights, rule, error)}
        if not close:
            break
        rough -= close
        for k in close:
            if held_out := score(k, curves[k], QUICK):
                curves[k] = held_out.curves
    means[usable] = losses[usable] @ weights / weights.sum()
    chosen = int(usable[_pick(losses[usable], weights, rule)])
    return chosen, means, curves.get(chosen, start)
