"""Choosing one smoothing parameter for each diagonal penalty, for a batch of series."""

from dataclasses import replace

import numpy as np

from skextreme._solver.likelihood import Likelihood, Rows
from skextreme._solver.linalg import add_diagonal, inverse
from skextreme._solver.newton import Maxima, maximize
from skextreme._utils.typing import Array

# A row that decides its own fit would otherwise move it without bound when left out.
_MOST_LEVERAGE = 0.9
# Trial moves of the log smoothing: one wide grid, then two that halve the step.
_CV_SHIFTS = ([-1.5, -3, -4.5, -6, 1.5, 3, 4.5, 6, 9, 14], [-0.75, 0.75], [-0.35, 0.35])


class SmoothingSearch:
    """Penalised fits at trial smoothing parameters, each started from the best fit so far.

    `penalties` is (penalty, coefficient); `coef` and `log_smoothing` have a row for every
    series of the likelihood.
    """

    def __init__(
        self, likelihood: Likelihood, penalties: Array, coef: Array, step_limit: Array
    ) -> None:
        self.likelihood = replace(likelihood, penalty=np.zeros_like(coef))
        self.penalties, self.coef, self.step_limit = penalties, coef.copy(), step_limit
        self.best = np.full(len(coef), -np.inf)

    def fit(self, log_smoothing: Array, series: Array) -> Maxima:
        """Maximise the penalised likelihood."""
        assert self.likelihood.penalty is not None
        self.likelihood.penalty[series] = np.exp(log_smoothing) @ self.penalties
        start = self.coef[series]
        return maximize(
            self.likelihood, start, series, step_limit=self.step_limit, tolerance=1e-10, max_iter=40
        )

    def _keep_better(self, series: Array, value: Array, fit: Maxima) -> Array:
        better = value > self.best[series]
        self.best[series[better]], self.coef[series[better]] = value[better], fit.coef[better]
        return better

    def marginal_likelihood(
        self, log_smoothing: Array, series: Array
    ) -> tuple[Array, Array, Array]:
        """Return Laplace's approximation, its gradient, and minus an approximate Hessian."""
        fit = self.fit(log_smoothing, series)
        parts = np.exp(log_smoothing)[:, :, None] * self.penalties
        total = np.where(self.penalties.any(axis=0), parts.sum(axis=1), 1.0)
        shares = parts / total[:, None, :]
        covariance = inverse(fit.information)
        log_determinant = np.linalg.slogdet(fit.information)[1]
        value = fit.value + (np.log(total).sum(axis=1) - log_determinant) / 2
        value = np.where(fit.converged, value, np.nan)
        self._keep_better(series, value, fit)

        forces = parts * fit.coef[:, None, :]
        drifts = -forces @ covariance
        variances = np.einsum("pii->pi", covariance)[:, None, :]
        gradient = (shares - forces * fit.coef[:, None, :] - parts * variances).sum(axis=2) / 2
        transposed = (0, 2, 1)
        information = (
            drifts @ forces.transpose(transposed)
            + shares @ shares.transpose(transposed) / 2
            - parts @ covariance**2 @ parts.transpose(transposed) / 2
        )
        add_diagonal(information, -gradient)
        # The information changes as the coefficients drift: a third derivative, by differences.
        for k in range(len(self.penalties)):
            size = np.sqrt(np.abs(np.einsum("pi,pi->p", drifts[:, k], forces[:, k])))
            nudge = 1e-5 / np.maximum(size, 1e-30)
            nudged = self.likelihood(fit.coef + nudge[:, None] * drifts[:, k], series)[2]
            gradient[:, k] -= (
                np.einsum("pij,pij->p", covariance, nudged - fit.information) / nudge / 2
            )
        return value, gradient, information

    def by_marginal_likelihood(self, start: Array, series: Array) -> Maxima:
        """Maximise Laplace's approximation to the marginal likelihood."""
        return maximize(
            self.marginal_likelihood, start, series, step_limit=2.5, tolerance=1e-5, max_iter=40
        )

    def by_cross_validation(self, start: Array, series: Array) -> Array:
        """Maximise the leave-one-out likelihood, one penalty at a time on ever finer grids."""
        self.best[series] = -np.inf
        chosen = start.copy()
        sweeps = [[0.0], *_CV_SHIFTS[:1] * min(len(self.penalties), 2), *_CV_SHIFTS[1:]]
        for shifts in sweeps:
            for k in range(len(self.penalties)):
                centre = chosen.copy()
                for shift in shifts:
                    trial = centre.copy()
                    trial[:, k] += shift
                    with np.errstate(all="ignore"):
                        fit = self.fit(trial, series)
                        value = leave_one_out(self.likelihood, fit, series)
                    better = self._keep_better(series, np.where(fit.converged, value, np.nan), fit)
                    chosen[better] = trial[better]
        return chosen


def _left_out_loss(rows: Rows, coef: Array, covariance: Array) -> Array:
    """Return how much likelihood the rows lose when each is predicted without itself."""
    point = rows.pointwise(coef)
    free = [i for i, predictor in enumerate(rows.predictors) if predictor.free]
    count = np.ones(point.value.shape) * (1.0 if rows.weight is None else rows.weight)
    per_copy = np.where(count > 0, 1 / count, 0.0)
    score = np.stack([point.score[i] * per_copy for i in free], axis=-1)[..., None]
    own = np.empty((*count.shape, len(free), len(free)))
    variance = np.empty_like(own)
    for a, i in enumerate(free):
        for b, j in enumerate(free):
            left, right = rows.predictors[i], rows.predictors[j]
            own[..., a, b] = point.information[min(i, j), max(i, j)] * per_copy
            spread = covariance[:, left.coef_slice, right.coef_slice] @ right.dense(count.shape[1])
            variance[..., a, b] = (left.dense(count.shape[1]) * spread).sum(axis=1)
    # One Newton step; the leverage enters as a scalar, which cannot flip the step's sign.
    leverage = np.clip(np.einsum("...ij,...ji->...", variance, own), 0, _MOST_LEVERAGE)
    shift = -variance @ score / (1 - leverage)[..., None, None]
    slope = (score * shift).sum(axis=(-2, -1))
    curvature = np.maximum((shift * (own @ shift)).sum(axis=(-2, -1)), 0)
    return (count * (curvature / 2 - slope)).sum(axis=1)


def leave_one_out(likelihood: Likelihood, fit: Maxima, series: Array) -> Array:
    """Approximate the leave-one-out log likelihood without refitting."""
    value = likelihood.of_data(fit.coef, series)[0]
    covariance = inverse(fit.information)
    for group in likelihood.groups:
        for part, rows in group.pieces(series):
            value[part] -= _left_out_loss(rows, fit.coef[part], covariance[part])
    return value


def smoothing_drift(information: Array, coef: Array, parts: Array, curvature: Array) -> Array:
    """Return a root of the covariance that choosing the smoothing adds (Wood et al. 2016).

    `parts` is (series, penalty, coefficient); `curvature` is the information on the log
    smoothing parameters.
    """
    drifts = inverse(information) @ (parts * coef[:, None, :]).transpose(0, 2, 1)
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature))
    # The drift is linear over a few units of log smoothing only, so its spread is capped at 2.
    return drifts @ (vectors / np.sqrt(np.maximum(values, 0.25))[:, None, :])
