"""Profile a marginal fit's unpenalised coefficients, and treat the spline's as Gaussian error.

A profile over the penalised coefficients too would run to where the location passes through the
lowest values and the scale collapses.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from skextreme._base.typing import Array
from skextreme._estimators.regression.model import Model
from skextreme._estimators.regression.solve import Solution
from skextreme._model.profile_problem import ProfileProblem
from skextreme._numerics.linalg import add_diagonal, inverse, inverse_root, matrix_root
from skextreme._record.covariates import Covariates
from skextreme.distributions._predictors import LOCATION, LOG_MULTIPLIER, LOG_SCALE

# A short record cannot rule out a gentle bend, even where it chose a line. So a curve's errors and
# bias are judged under a wider prior: its variance is this many times the one chosen, plus, on the
# gentlest bend, this many sampling variances. See examples/benchmarks/smooth_coverage.py.
_ROUGHER, _UNSEEN_BEND = 3.0, 2.0
# The scale is also held near a constant by its prior, which hides more.
_UNSEEN_SCALE_BEND = 10.0
_LEVELS = (LOCATION, LOG_MULTIPLIER)


def _doubted(model: Model) -> Array:
    """Mark the penalties that the data chose, and that may have flattened a real bend."""
    owners: tuple[int, ...] = (*_LEVELS, LOG_SCALE)
    if not model.outer.size:
        # With a location, an easier penalty could take a joint mode to where the scale collapses.
        owners = (LOG_SCALE,) if model.scheme.location_is_threshold else ()
    return np.isin(model.layout.penalty_owners, owners) & model.chooses_smoothing


def may_miss_bends(model: Model) -> bool:
    """Tell whether there is any such penalty."""
    return bool(_doubted(model).any())


def _easing(model: Model, solution: Solution, information: Array) -> Array:
    """Return how much of the (series, coefficient) penalty the data do not insist on."""
    penalties, smoothing = model.layout.penalties, solution.smoothing
    of_data = np.abs(np.einsum("sii->si", information) - smoothing @ penalties)
    weakest = np.where(penalties > 0, penalties, np.inf)
    balanced = (of_data[:, None] / weakest).max(axis=2)
    unseen = np.where(
        np.equal(model.layout.penalty_owners, LOG_SCALE), _UNSEEN_SCALE_BEND, _UNSEEN_BEND
    )
    rougher = 1 / (_ROUGHER / smoothing + unseen / balanced)
    return np.where(_doubted(model), smoothing - rougher, 0) @ penalties


def with_unseen_bends(
    whole: ProfileProblem,
    model: Model,
    solution: Solution,
    drift: Array,
    factor: Callable[[Array, Covariates], Array],
) -> ProfileProblem:
    """Add the errors and the bias of an easier penalty to the profile of a joint mode."""
    information = whole.likelihood(solution.coef, np.arange(len(solution.coef)))[2]
    eased, chosen = _easing(model, solution, information), inverse(information)
    add_diagonal(information, -eased)
    rougher = inverse(information)
    root = np.concatenate([matrix_root(rougher - chosen), drift], axis=2)
    shift = rougher @ (eased * solution.coef)[..., None]
    return replace(whole, other_errors=partial(factor, root), bias=partial(factor, shift))


def given_the_curvature(
    whole: ProfileProblem,
    model: Model,
    solution: Solution,
    freedom: Array,
    factor: Callable[[Array, Covariates], Array],
    widened: bool,
) -> ProfileProblem:
    """Reduce the problem to the unpenalised coefficients.

    `freedom` has each coefficient's degrees of freedom, and `factor` carries a root of the
    coefficients' covariance to the predictors.
    """
    layout, coef = model.layout, solution.coef
    kept, positions = layout.unpenalised(), np.arange(layout.size)
    held, lines = np.setdiff1d(positions, kept), np.setdiff1d(kept, model.outer)
    _, gradient, information = whole.likelihood(coef, np.arange(len(coef)))

    eased = np.zeros(coef.shape)
    if widened and may_miss_bends(model):
        eased = _easing(model, solution, information)
    add_diagonal(information, -eased)
    following = np.zeros((len(coef), layout.size, len(held)))
    own = information[:, lines]
    following[:, lines] = -inverse(own[:, :, lines]) @ own[:, :, held]
    following[:, held] = np.eye(len(held))
    root = following @ inverse_root(following.transpose(0, 2, 1) @ information @ following)
    shift = root @ (root.transpose(0, 2, 1) @ (eased * coef)[..., None])

    # The marginal likelihood is tilted for every coefficient that it integrates out. The r*
    # correction will do that for the unpenalised ones.
    bends = freedom[:, held].sum(axis=1, keepdims=True)
    share = bends / np.maximum(bends + len(layout.unpenalised(_LEVELS)), 1e-12)
    tilt = -share * gradient * np.isin(positions, model.outer)
    shape, likelihood = whole.shape_position, whole.likelihood
    if widened:
        # What steadies the estimate of the scale's slope is no knowledge of it.
        of_scale = layout.unpenalised([LOG_SCALE])
        likelihood = replace(
            likelihood, priors=[p for p in likelihood.priors if p[0] not in of_scale]
        )
    return ProfileProblem(
        likelihood.holding(coef, kept),
        coef[:, kept],
        whole.step_limit[kept],
        lambda covariates: whole.jacobian(covariates)[..., kept],
        None if shape is None else int(np.searchsorted(kept, shape)),
        whole.shape_limits,
        other_errors=partial(factor, root),
        bias=partial(factor, shift),
        predictors=whole.predictors,
        link=whole.link,
    ).recentred(tilt[:, kept])
