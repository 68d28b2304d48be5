"""A fit's posterior, under a flat prior times its own priors and penalties."""

from collections.abc import Iterator

import numpy as np
from scipy.special import logsumexp

from skextreme._base.chunks import chunks
from skextreme._base.options import check_size
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._model.fit import Fit
from skextreme._model.predictions import row_scores
from skextreme._numerics.linalg import inverse_root, led_by, stretch_between
from skextreme._numerics.proposal import WeightedDraws
from skextreme._numerics.sampling import are_sound, sample_densities
from skextreme._record.covariates import Covariates

#: On quasi-random points, enough for a mean to about 1% of its spread, and for a 2.5% quantile.
#: The first of each pair serves where its weights are even enough.
DRAWS_FOR_MEANS, DRAWS_FOR_LIMITS = (512, 1024), (4096, 4096)
# The draws of all the series that are sampled together.
_DRAWS_AT_ONCE = 64_000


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

    def _sample(
        self, series: Array, counts: tuple[int, int], seed: int
    ) -> list[tuple[Array, WeightedDraws]]:
        problem, modes = self.problem, self.problem.coef[series]

        def targets(draws: Array, own: Array) -> Array:
            return problem.likelihood.values(draws, series[own])

        roots = inverse_root(problem.likelihood(modes, series)[2])
        roots, found = led_by(roots, problem.shape_position or 0), []
        for own, draws in sample_densities(targets, modes, roots, counts, seed):
            if problem.sandwich_root is not None:
                stretch = stretch_between(roots[own], problem.sandwich_root[series[own]])
                mode = modes[own, :, None]
                draws = draws._replace(coef=mode + stretch @ (draws.coef - mode))
            found.append((series[own], draws))
        return found

    def coefficients(
        self, counts: tuple[int, int], seed: int = 0, cost: int = 1
    ) -> Iterator[tuple[Array, WeightedDraws]]:
        """Yield some converged series and their draws: fewer at once if each draw `cost`s more."""
        converged, n_poor = np.flatnonzero(self.fit.converged), 0
        check_size(counts[1] * self.problem.coef.shape[1], "The posterior's draws")
        for part in chunks(len(converged), counts[1] * cost, _DRAWS_AT_ONCE):
            with np.errstate(all="ignore"):
                found = self._sample(converged[part], counts, seed)
            n_poor += sum(np.sum(~are_sound(draws, counts[1])) for _, draws in found)
            yield from found
        if n_poor:
            warn(
                f"The posterior of {n_poor} series could not be sampled well, so what rests on it "
                "is rough. The model is too rich for these data: use fewer terms or a shape_prior.",
                "convergence",
            )

    def predictors(self, series: Array, draws: WeightedDraws, rows: slice) -> Array:
        """Return (4, draw, series, row). The mode stands in for each draw that has no weight."""
        problem, modes = self.problem, self.problem.coef[series, :, None]
        origin = modes if problem.origin is None else problem.origin[series, :, None]
        moves = np.where(draws.weight[:, None] > 0, draws.coef, modes) - origin
        predictors = self._jacobian[:, series, rows] @ moves
        predictors += self._centre[:, series, rows, None]
        if self._other_errors is not None:
            factor = self._other_errors[:, series, rows]
            sources = np.random.default_rng(0).standard_normal((moves.shape[2], factor.shape[3]))
            predictors += factor @ sources.T
        predictors = np.moveaxis(predictors, 3, 1)
        return predictors if problem.link is None else problem.link(predictors)


def predictive_scores(fit: Fit, covariates: Covariates, values: Array) -> Array:
    """Return the log of the posterior mean density of (series, row) values."""
    scores = row_scores(fit, covariates, values)
    if not fit.converged.any():
        return scores
    posterior = PosteriorSampler(fit, covariates)
    for series, draws in posterior.coefficients(DRAWS_FOR_MEANS, cost=len(covariates)):
        own = fit.series(series)
        for rows in chunks(len(covariates), 4 * draws.weight.size):
            at = covariates.take(np.arange(rows.start, rows.stop))
            predictors = posterior.predictors(series, draws, rows)
            each = row_scores(own, at, values[series, rows], predictors)
            scores[series, rows] = logsumexp(each, axis=0, b=draws.weight.T[..., None])
    return scores
