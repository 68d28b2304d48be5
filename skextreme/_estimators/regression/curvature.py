"""Profile a marginal fit's unpenalised coefficients, and treat the spline's as Gaussian error.

A profile over the penalised coefficients too would run to where the location passes through the
lowest values and the scale collapses.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from skextreme._base.typing import Array
from skextreme._estimators.regression.model import Model
from skextreme._estimators.regression.solve import Solution
from skextreme._model.profile_problem import ProfileProblem
from skextreme._numerics.linalg import add_diagonal, inverse, inverse_root
from skextreme._record.covariates import Covariates
from skextreme.distributions._predictors import LOCATION, LOG_MULTIPLIER

# A short record cannot rule out a gentle bend, even where it chose a line. So the location's errors
# and bias are judged under a wider prior: its variance is this many times the one chosen, plus, on
# the gentlest bend, this many sampling variances. See examples/benchmarks/smooth_coverage.py.
_ROUGHER, _UNSEEN_BEND = 3.0, 2.0
_LEVELS = (LOCATION, LOG_MULTIPLIER)


def may_miss_bends(model: Model) -> bool:
    """Tell whether a marginal likelihood chose how smooth the levels are."""
    smooth_levels = np.isin(model.layout.penalty_owners, _LEVELS).any()
    return bool(smooth_levels and model.outer.size and isinstance(model.smoothing, str))


def _rougher_penalty(model: Model, solution: Solution, information: Array) -> Array:
    """Return a (series, coefficient) penalty that the data do not rule out."""
    penalties, smoothing = model.layout.penalties, solution.smoothing
    of_data = np.abs(np.einsum("sii->si", information) - smoothing @ penalties)
    weakest = np.where(penalties > 0, penalties, np.inf)
    balanced = (of_data[:, None] / weakest).max(axis=2)
    rougher = 1 / (_ROUGHER / smoothing + _UNSEEN_BEND / balanced)
    return np.where(np.isin(model.layout.penalty_owners, _LEVELS), rougher, smoothing) @ penalties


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
        rougher = _rougher_penalty(model, solution, information)
        eased = solution.smoothing @ layout.penalties - rougher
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
    shape = whole.shape_position
    return ProfileProblem(
        whole.likelihood.holding(coef, kept),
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
