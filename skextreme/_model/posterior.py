"""A fit's posterior, under a flat prior times its own priors and penalties."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import logsumexp
from sklearn.exceptions import ConvergenceWarning

from skextreme._base.chunks import chunks
from skextreme._base.options import check_size
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._model.fit import Fit
from skextreme._model.predictions import row_scores
from skextreme._model.profile_problem import ProfileProblem
from skextreme._numerics.linalg import inverse_root
from skextreme._numerics.sampling import WeightedDraws, sample_density
from skextreme._record.covariates import Covariates

#: On quasi-random points, enough for a mean to about 1% of its spread, and for a 2.5% quantile.
DRAWS_FOR_MEANS, DRAWS_FOR_LIMITS = 1024, 4096


def _problem(fit: Fit) -> ProfileProblem:
    problem = fit.posterior_problem()
    if problem is None:
        raise ValueError(
            "This model has no posterior, which needs a likelihood with an interior maximum. Use "
            "GEVRegressor or one of its kin, and not a method of moments."
        )
    return problem


def draw_coefficients(fit: Fit, count: int, seed: int = 0) -> Iterator[tuple[int, WeightedDraws]]:
    """Yield each converged series' number and its draws. They do not depend on the other series."""
    series, n_poor = np.flatnonzero(fit.converged), 0
    if not series.size:
        return
    problem = _problem(fit)
    if fit.groups is not None:
        warn(
            "The posterior does not allow for dependent_within, so it is too narrow, and "
            "predictive levels are too low. The default intervals do allow for it."
        )
    check_size(count * problem.coef.shape[1], "The posterior's draws")
    with np.errstate(all="ignore"):
        roots = inverse_root(problem.likelihood(problem.coef[series], series)[2])
    for k, root in zip(series.tolist(), roots):
        with np.errstate(all="ignore"):
            target = partial(problem.likelihood.values, series=k)
            draws = sample_density(target, problem.coef[k], root, count, seed)
        n_poor += not draws.sound
        yield k, draws
    if n_poor:
        warn(
            f"The posterior of {n_poor} series could not be sampled well, so what rests on it is "
            "rough. The model is too rich for these data: use fewer terms or a shape_prior.",
            ConvergenceWarning,
        )


class PosteriorAtRows:
    """Turns draws of the coefficients into draws of the predictors at some rows."""

    def __init__(self, fit: Fit, covariates: Covariates) -> None:
        problem = _problem(fit)
        check_size(4 * problem.coef.size * len(covariates), "The posterior at these rows")
        self.origin = problem.coef if problem.origin is None else problem.origin
        self.centre = (problem.predictors or fit.predictors)(covariates)
        self.jacobian, self.link = problem.jacobian(covariates), problem.link
        self.other_errors = problem.other_errors and problem.other_errors(covariates)

    def __call__(self, series: int, draws: WeightedDraws, rows: slice = slice(None)) -> Array:
        """Return (4, draw, row)."""
        factor = self.jacobian[:, series, rows].transpose(0, 2, 1)
        predictors = (draws.coef - self.origin[series]) @ factor + self.centre[
            :, series, None, rows
        ]
        if self.other_errors is None:
            return predictors if self.link is None else self.link(predictors)
        factor = self.other_errors[:, series, rows].transpose(0, 2, 1)
        sources = np.random.default_rng(0).standard_normal((len(draws.coef), factor.shape[1]))
        return predictors + sources @ factor


def predictive_scores(fit: Fit, covariates: Covariates, values: Array) -> Array:
    """Return the log of the posterior mean density of (series, row) values."""
    scores = row_scores(fit, covariates, values)
    posterior = PosteriorAtRows(fit, covariates) if fit.converged.any() else None
    for k, draws in draw_coefficients(fit, DRAWS_FOR_MEANS):
        assert posterior is not None
        single = fit.series(k)
        for rows in chunks(len(covariates), 4 * DRAWS_FOR_MEANS):
            at = covariates.take(np.arange(rows.start, rows.stop))
            each = row_scores(single, at, values[k, rows], posterior(k, draws, rows))
            scores[k, rows] = logsumexp(each, axis=0, b=draws.weight[:, None])
    return scores
