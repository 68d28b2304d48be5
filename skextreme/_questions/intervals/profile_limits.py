"""Profile-likelihood limits, plain or with Barndorff-Nielsen's r* correction."""

from typing import Any

import numpy as np

from skextreme._base.chunks import chunks
from skextreme._base.typing import Array
from skextreme._model.fit import Fit
from skextreme._model.profile_problem import ProfileProblem
from skextreme._questions.intervals.profile_newton import solve_directly
from skextreme._questions.intervals.profile_path import LARGEST_CORRECTION, ProfilePath
from skextreme._questions.intervals.question import Linked, Question
from skextreme._record.covariates import Covariates

# Beyond this position, about a billion standard errors, a limit counts as unbounded.
_FARTHEST = 52.0
# Enough to walk out to the farthest position and then bisect; a few are usual.
_MAX_STEPS = 40
# Each walk's stiffness, and the moves that may fail in it. A soft spring suits Newton's method, but
# lets a path slip to another maximum: a ratio's, to the laws that end at its level in both rows.
_WALKS = ((4.0, 3), (100.0, _MAX_STEPS))
# The correction is 0/0 at the estimate, so anchors keep this far from it.
_NEAREST = 0.03
# A statistic this near its target may yet reach it by the correction alone.
_NEAR_MISS = 0.05


def _rise_to_come(point: dict[str, Array], miss: Array, target: Array) -> Array:
    """Return what the root would gain at its present rate, all the way out; inf if heading back."""
    way_left = (_FARTHEST - np.abs(point["position"])) / point["position_rate"]
    outwards = (miss * point["position"] > 0) & (point["root"] * target > 0)
    return np.where(outwards, way_left * np.abs(point["root_rate"]), np.inf)


def _walk(
    path: ProfilePath, target: Array, active: Array, most_failures: int
) -> tuple[Array, Array]:
    """Return the position at which each statistic equals its target, and whether that is sure."""
    n_paths = len(target)
    found, coef = np.copysign(np.inf, target), path.start.copy()
    below, above = np.full(n_paths, -np.inf), np.full(n_paths, np.inf)
    last_anchor, last_correction, n_failed = np.zeros((3, n_paths))
    measured, sure = np.zeros((2, n_paths), bool)
    path.anchor = target * np.where(path.displaced, _NEAREST, 1 + 1 / path.stiffness)
    for _ in range(_MAX_STEPS):
        if not active.size:
            break
        anchor = path.anchor[active]
        reached, point = path.move_to_anchors(coef[active], active)
        good = reached.converged
        # Where the higher-order theory breaks down, its last sound value stands in.
        sound = np.isfinite(point["correction"])
        bounded = point["correction"].clip(-LARGEST_CORRECTION, LARGEST_CORRECTION)
        correction = np.where(sound, bounded, last_correction[active])
        miss = target[active] - point["root"] - correction
        drift = (correction - last_correction[active]) / (anchor - last_anchor[active])
        rate = point["root_rate"] + np.where(measured[active], np.nan_to_num(drift), 0)
        step = miss / np.fmax(rate, np.fmax(point["root_rate"] / 10, 1e-6))
        # A path may pass a second maximum that is as high as the first.
        step = np.where(point["root"] == 0, miss, step)

        # A path may lose its way, at an end point or between two maxima, inside a value that it
        # has ruled out.
        ruled_out = good & (miss * target[active] < 0)
        found[active[ruled_out]] = point["position"][ruled_out]

        # A failed move went too far from the last point reached.
        short = np.where(good, miss > 0, anchor < last_anchor[active])
        below[active[short]], above[active[~short]] = anchor[short], anchor[~short]
        kept = active[good]
        coef[kept], last_anchor[kept] = reached.coef[good], anchor[good]
        last_correction[kept], measured[kept] = correction[good], True
        # A failed end of the bracket may be reachable from nearer: reopen it when close.
        bracket = above[active] - below[active]
        stuck = good & (bracket < 0.1 * np.abs(step)) & (np.abs(miss) > 0.05) & (bracket > 1e-3)
        above[active[stuck & short]], below[active[stuck & ~short]] = np.inf, -np.inf

        narrow = (bracket < 1e-6) & (np.abs(miss) < 0.2)
        straddles = (above[active] == _NEAREST) & (below[active] == -_NEAREST)
        exact = (np.abs(miss) < 1e-4) | straddles
        done = good & (exact | narrow)
        found[active[done]] = (point["position"] + exact * step * point["position_rate"])[done]

        reach = 1 + np.abs(anchor) / 2
        proposal = anchor + np.clip(step, -reach, reach)
        inside = good & (proposal > below[active]) & (proposal < above[active])
        nearer = np.where(good, (below[active] + above[active]), anchor + last_anchor[active]) / 2
        proposal = np.where(inside, proposal, nearer)
        close = np.abs(proposal) < _NEAREST
        proposal[close] = np.where(below[active] >= -_NEAREST, _NEAREST, -_NEAREST)[close]
        path.anchor[active] = proposal
        # At an end point a profile levels off, short of its target or too near it to tell.
        to_come = np.where(good, _rise_to_come(point, miss, target[active]), np.inf)
        out_of_reach = to_come < np.abs(miss) - _NEAR_MISS
        found[active[out_of_reach]] = np.copysign(np.inf, miss[out_of_reach])
        too_far = good & (np.abs(point["position"]) > _FARTHEST)
        ended = out_of_reach | (to_come < _NEAR_MISS) | too_far
        sure[active] = (good & exact) | ended
        n_failed[active] += ~good
        lost = (bracket < 1e-7) | (n_failed[active] > most_failures)
        active = active[~(done | ended | lost)]
    return found, sure


def _limit_positions(path: ProfilePath, target: Array) -> Array:
    """Return where each path's statistic equals its target, trying the quickest way first."""
    found = np.copysign(np.inf, target)
    # Beyond an infinite estimate there is nowhere to go.
    onward = np.sign(target) * path.estimate < np.inf
    todo = np.flatnonzero(onward & np.isfinite(path.origin + path.unit) & (path.unit > 0))
    direct = solve_directly(path, target, todo)
    # Among several rows, another's end point might have got further than the one that was moved.
    endless = np.isinf(direct) & ((direct * target > 0) | path.question.pointwise)
    solved = endless | (np.abs(direct) < _FARTHEST)
    found[solved], todo = direct[solved], todo[~solved[todo]]
    # Any walk's limit is wider than this.
    found[todo] = np.copysign(np.inf, -target[todo])
    for stiffness, most_failures in _WALKS:
        path.stiffness = stiffness
        walked, sure = _walk(path, target, todo, most_failures)
        # Of two unsure limits, the wider stands.
        better = todo[(sure | ((walked - found) * target > 0))[todo]]
        found[better], todo = walked[better], todo[~sure[todo]]
    return found


def _with_bias(
    question: Question, predictors: Array, bias: Array, settings: Array, sides: Array
) -> Array:
    """Move (4, path, row) predictors by each source of bias that points the path's way."""
    value, moved = question.value(predictors, settings), predictors
    uphill = question.uphill(predictors, settings)
    for source in np.moveaxis(bias, -1, 0):
        change = question.value(predictors + source, settings) - value
        change = np.where(np.isnan(change), np.einsum("akr,akr->k", uphill, source), change)
        moved = moved + source * (sides * change > 0)[:, None]
    return moved


def profile_limits(
    fit: Fit,
    problem: ProfileProblem,
    covariates: Covariates,
    question: Question,
    critical: Array,
    modified: bool,
) -> tuple[Array, Array, Array]:
    """Return the limits (2, series, group, setting) and the likelihood's own standard errors.

    `critical` has the same last three axes. Last comes whether each path was `restrained`.
    """
    predictors = question.grouped((problem.predictors or fit.predictors)(covariates))[:, :, :, 0]
    jacobian, errors, bias = (
        None if per_row is None else question.grouped(per_row(covariates), axis=2)[:, :, :, 0]
        for per_row in (problem.jacobian, problem.other_errors, problem.bias)
    )
    assert jacobian is not None
    shape = (2, *predictors.shape[1:3], question.settings.shape[-1])
    limits, std_error = np.full(shape, np.nan), np.full(shape, np.nan)
    restrained = np.zeros(shape, bool)
    wanted = np.flatnonzero(np.broadcast_to(fit.converged[:, None, None], shape))
    # Each path follows one series of the problem: that of the fit, or else its group's site.
    followed = np.broadcast_to(np.arange(shape[1])[:, None, None], shape)
    if problem.series_of is not None:
        followed = np.broadcast_to(question.grouped(problem.series_of(covariates))[..., 0], shape)
    n_coef = problem.coef.shape[1]
    if problem.link is not None:
        question = Linked(question.scheme, question.settings, question, problem.link)
    # A series' paths share its tangent model, which keeps a few numbers for each of its rows.
    wanted = wanted[np.argsort(np.unravel_index(wanted, shape)[1], kind="stable")]
    n_rows = sum(group.y.shape[1] for group in problem.likelihood.groups)
    cost = 4 * (predictors.shape[-1] + n_coef) * n_coef + n_rows * len(problem.coef) / max(
        len(wanted), 1
    )
    for part in chunks(len(wanted), cost):
        # Side by side, the series come in runs, whose data need no copying.
        index = np.unravel_index(np.sort(wanted[part]), shape)
        sides, series = 2.0 * index[0] - 1, index[1]
        own: Any = (slice(None), series, index[2])
        settings, start = np.broadcast_to(question.settings, shape)[index], predictors[own]
        if bias is not None:
            start = _with_bias(question, start, bias[own], settings, sides)
        own_errors = None if errors is None else errors[own]
        path = ProfilePath(
            problem, question, followed[index], settings, start, jacobian[own], own_errors, modified
        )
        values = path.value_at(_limit_positions(path, critical[index[1:]] * sides))
        # Where no likely model moves the question, its limit is the estimate.
        unmoved = (path.unit == 0) | np.isinf(path.origin)
        limits[index] = np.where(unmoved, path.estimate, values)
        std_error[index], restrained[index] = path.std_error, path.restrained
    return limits, std_error[0], restrained[0]
