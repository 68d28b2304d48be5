"""A fit's posterior, under a flat prior times its own priors and penalties."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import logsumexp

from skextreme._base.chunks import chunks
from skextreme._base.options import check_size
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._model.fit import Fit
from skextreme._model.predictions import row_scores
from skextreme._numerics.linalg import inverse_root, led_by, stretch_between
from skextreme._numerics.sampling import WeightedDraws, sample_density
from skextreme._record.covariates import Covariates

#: On quasi-random points, enough for a mean to about 1% of its spread, and for a 2.5% quantile.
DRAWS_FOR_MEANS, DRAWS_FOR_LIMITS = 1024, 4096


class PosteriorSampler:
    """Draws of a fit's coefficients and, at some rows, of its predictors."""

    def __init__(self, fit: Fit, covariates: Covariates | None = None) -> None:
        problem = fit.posterior_problem()
        if problem is None:
            raise ValueError(
                "This model has no posterior, which needs a likelihood with an interior maximum. "
                "Use GEVRegressor or one of its kin, and not a method of moments."
            )
        self.fit, self.problem = fit, problem
        if covariates is not None:
            check_size(4 * problem.coef.size * len(covariates), "The posterior at these rows")
            self._centre = (problem.predictors or fit.predictors)(covariates)
            self._jacobian = problem.jacobian(covariates)
            self._other_errors = problem.other_errors and problem.other_errors(covariates)

    def coefficients(self, count: int, seed: int = 0) -> Iterator[tuple[int, WeightedDraws]]:
        """Yield each converged series' number and its draws, which depend on no other series."""
        problem, series, n_poor = self.problem, np.flatnonzero(self.fit.converged), 0
        check_size(count * problem.coef.shape[1], "The posterior's draws")
        with np.errstate(all="ignore"):
            roots = inverse_root(problem.likelihood(problem.coef[series], series)[2])
        for k, root in zip(series.tolist(), roots):
            with np.errstate(all="ignore"):
                target = partial(problem.likelihood.values, series=k)
                mode, root = problem.coef[k], led_by(root, problem.shape_position or 0)
                draws = sample_density(target, mode, root, count, seed)
            if problem.sandwich_root is not None:
                stretch = stretch_between(root, problem.sandwich_root[k])
                draws = draws._replace(coef=mode + (draws.coef - mode) @ stretch.T)
            n_poor += not draws.sound
            yield k, draws
        if n_poor:
            warn(
                f"The posterior of {n_poor} series could not be sampled well, so what rests on it "
                "is rough. The model is too rich for these data: use fewer terms or a shape_prior.",
                "convergence",
            )

    def predictors(self, series: int, draws: WeightedDraws, rows: slice) -> Array:
        """Return (4, draw, row)."""
        problem = self.problem
        origin = problem.coef if problem.origin is None else problem.origin
        factor = self._jacobian[:, series, rows].transpose(0, 2, 1)
        predictors = (draws.coef - origin[series]) @ factor + self._centre[:, series, None, rows]
        if self._other_errors is not None:
            factor = self._other_errors[:, series, rows].transpose(0, 2, 1)
            sources = np.random.default_rng(0).standard_normal((len(draws.coef), factor.shape[1]))
            predictors = predictors + sources @ factor
        return predictors if problem.link is None else problem.link(predictors)


def predictive_scores(fit: Fit, covariates: Covariates, values: Array) -> Array:
    """Return the log of the posterior mean density of (series, row) values."""
    scores = row_scores(fit, covariates, values)
    if not fit.converged.any():
        return scores
    posterior = PosteriorSampler(fit, covariates)
    for k, draws in posterior.coefficients(DRAWS_FOR_MEANS):
        single = fit.series(k)
        for rows in chunks(len(covariates), 4 * DRAWS_FOR_MEANS):
            at = covariates.take(np.arange(rows.start, rows.stop))
            each = row_scores(single, at, values[k, rows], posterior.predictors(k, draws, rows))
            scores[k, rows] = logsumexp(each, axis=0, b=draws.weight[:, None])
    return scores
