"""Laplace's approximate marginal likelihood, and its maximum, for a batch of series.

The coefficients are split into *outer* ones, which are estimated together with the log smoothing,
and *inner* ones, which are integrated out (Padoan and Wand 2008, section 2.2). With no outer
coefficients this only chooses the smoothing of the joint mode.
"""

from dataclasses import replace

import numpy as np

from skextreme._base.typing import Array
from skextreme._numerics.likelihood import Likelihood
from skextreme._numerics.linalg import (
    add_diagonal,
    cholesky_pivots,
    inverse,
    inverse_with_determinant,
    made_definite,
)
from skextreme._numerics.newton import Maxima, hold, maximize
from skextreme._numerics.secant import Secant
from skextreme._numerics.warm_start import WarmStart

# Where the inner information is nearly singular, -log|H| / 2 rewards a fit for being about to
# break down. Before that, some penalised direction gets more variance than its prior allows. So a
# log variance ratio beyond this slack costs its square, times half the stiffness.
_SLACK, _WALL_STIFFNESS = 0.2, 8.0
# The step of the third derivatives' differences, in standard errors.
_NUDGE = 1e-5
# That of the outer curvature, which differences those differences.
_OUTER_NUDGE = 0.02
# Stands for a smoothing of zero, which has no logarithm.
LEAST_SMOOTHING = 1e-100
_LOG_SMOOTHING_STEP = 2.5


def _transposed(matrices: Array) -> Array:
    return matrices.transpose(0, 2, 1)


class MarginalSearch:
    """Penalised fits at trial outer values, each started from the best fit so far.

    `penalties` is (penalty, coefficient), and `outer` lists unpenalised coefficients. `coef` has
    a row for every series of the likelihood. A *point* is the outer coefficients followed by the
    log smoothing.
    """

    def __init__(
        self, likelihood: Likelihood, penalties: Array, outer: Array, coef: Array, step_limit: Array
    ) -> None:
        self.likelihood = replace(likelihood, penalty=np.zeros_like(coef))
        self.penalties, self.outer, self.step_limit = penalties, outer, step_limit
        self.inner = np.delete(np.arange(coef.shape[1]), outer)
        self._start, self.best = WarmStart(coef, outer, penalties), np.full(len(coef), -np.inf)
        #: Only a climb in the outer coefficients fits so closely that its starts leave no trace.
        self._predicts = False
        #: The last point, series and fit. A search nearly always ends there.
        self._last: tuple[Array, Array, Maxima] | None = None
        self._gradient = np.zeros(coef.shape)
        self._information = np.zeros((*coef.shape, coef.shape[1]))

    def _with_outer_held(self, coef: Array, series: Array) -> tuple[Array, Array, Array]:
        value, gradient, information = self.likelihood(coef, series)
        self._gradient[series], self._information[series] = gradient, information
        hold(self.outer, gradient, information)
        return value, gradient, information

    def _climb(self, start: Array, series: Array) -> Maxima:
        return maximize(
            self._with_outer_held,
            start,
            series,
            step_limit=self.step_limit,
            # The determinant's error is first order in that of the coefficients.
            tolerance=1e-15 if self.outer.size else 1e-10,
            max_iter=40,
        )

    def fit(self, point: Array, series: Array) -> Maxima:
        """Maximise the penalised likelihood over the inner coefficients."""
        if self._last is not None:
            last_point, last_series, found = self._last
            if np.array_equal(last_point, point) and np.array_equal(last_series, series):
                return found
        assert self.likelihood.penalty is not None
        self.likelihood.penalty[series] = np.exp(point[:, len(self.outer) :]) @ self.penalties
        start, predicted = self._start.at(point, series, self._predicts)
        found = self._climb(start, series)
        # The prediction may lie outside the support.
        if (again := np.flatnonzero(predicted & ~np.isfinite(found.value))).size:
            retried = self._climb(self._start.plain(point[again], series[again]), series[again])
            found.replace(again, retried, np.ones(len(again), bool))
        self._last = (point.copy(), series, found)
        return found

    def keep_better(self, series: Array, value: Array, fit: Maxima) -> Array:
        """Start later fits from those whose value is the best so far; return which they are."""
        better = value > self.best[series]
        self.best[series[better]] = value[better]
        self._start.keep(series[better], fit.coef[better])
        return better

    def _changes(self, coef: Array, drifts: Array, series: Array) -> Array:
        """Return how the information changes along (series, direction, coefficient) drifts."""
        information = self._information[series]
        sizes = np.sqrt(np.abs(np.einsum("sdi,sdi->sd", drifts @ information, drifts)))
        nudges = _NUDGE / np.maximum(sizes, 1e-30)
        nudged = (coef[:, None] + nudges[..., None] * drifts).reshape(-1, coef.shape[1])
        moved = self.likelihood(nudged, np.repeat(series, drifts.shape[1]))[2]
        moved = moved.reshape(*drifts.shape, coef.shape[1])
        return (moved - information[:, None]) / nudges[..., None, None]

    def __call__(self, point: Array, series: Array) -> tuple[Array, Array, Array]:
        """Return Laplace's approximation, its gradient, and minus an approximate Hessian."""
        fit, outer, n_outer = self.fit(point, series), self.outer, len(self.outer)
        joint = self._information[series]
        parts = np.exp(point[:, n_outer:, None]) * self.penalties
        total = parts.sum(axis=1)
        prior_precision = np.where(self.penalties.any(axis=0), total, 1.0)
        shares = parts / prior_precision[:, None, :]
        covariance, log_determinant = inverse_with_determinant(fit.information)
        covariance[:, outer, outer] = 0
        log_ratio = np.log(prior_precision).sum(axis=1) - log_determinant

        forces = parts * fit.coef[:, None, :]
        drifts = -np.concatenate([joint[:, outer], forces], axis=1) @ covariance
        drifts[:, np.arange(n_outer), outer] = 1
        of_data = self._changes(fit.coef, drifts, series)
        changes = of_data.copy()
        add_diagonal(changes[:, n_outer:], parts)
        of_penalties = (shares - forces * fit.coef[:, None]).sum(axis=2) / 2
        plain = np.concatenate([self._gradient[series[:, None], outer], of_penalties], axis=1)
        gradient = plain - np.einsum("sij,sdij->sd", covariance, changes) / 2

        information = np.empty((*gradient.shape, gradient.shape[1]))
        information[:, :n_outer] = joint[:, outer] @ _transposed(drifts)
        information[:, n_outer:] = forces @ _transposed(drifts)
        information[:, :n_outer, n_outer:] = _transposed(information[:, n_outer:, :n_outer])
        of_smoothing = information[:, n_outer:, n_outer:]
        of_smoothing += (
            shares @ _transposed(shares) - parts @ covariance**2 @ _transposed(parts)
        ) / 2
        own_variance = np.einsum("ski,sii->sk", parts, covariance)
        add_diagonal(of_smoothing, own_variance / 2 - plain[:, n_outer:])
        # An outer coefficient rescales the data's information, much as the smoothing would.
        squared = (covariance @ changes[:, :n_outer].transpose(1, 0, 2, 3) * covariance).sum(axis=3)
        cross = squared.transpose(1, 0, 2) @ _transposed(parts) / 2
        information[:, :n_outer, n_outer:] -= cross
        information[:, n_outer:, :n_outer] -= _transposed(cross)

        value = fit.value + log_ratio / 2
        root = np.sqrt(total)
        ratios = root[:, :, None] * covariance * root[:, None, :]
        # Nearly always every ratio is within the slack, which a factorisation shows soonest.
        past = np.isnan(cholesky_pivots(np.exp(_SLACK) * np.eye(root.shape[1]) - ratios)[:, 0])
        if np.count_nonzero(past):
            excess, slope = _variance_excess(
                *(a[past] for a in (covariance, root, shares, changes))
            )
            value[past] -= _WALL_STIFFNESS * excess**2 / 2
            gradient[past] -= _WALL_STIFFNESS * excess[:, None] * slope
            information[past] += _WALL_STIFFNESS * slope[:, :, None] * slope[:, None, :]

        value = np.where(fit.converged, value, np.nan)
        better = self.keep_better(series, value, fit)
        self._start.keep_derivatives(*(a[better] for a in (series, point, joint, drifts, of_data)))
        return value, gradient, information

    def outer_information(self, log_smoothing: Array) -> Array:
        """Return the curvature in the outer coefficients where they stand, by differences."""
        series, n_outer = np.arange(len(self.best)), len(self.outer)
        point = np.c_[self._start.coef[:, self.outer], log_smoothing]
        gradient = self(point, series)[1]
        steps = _OUTER_NUDGE / np.sqrt(np.einsum("sii->si", self._information)[:, self.outer])
        rows = []
        for k, step in enumerate(steps.T[:, :, None]):
            moved = self(point + step * (np.arange(point.shape[1]) == k), series)[1]
            rows.append((gradient - moved)[:, :n_outer] / step)
        information = np.stack(rows, axis=1)
        return (information + _transposed(information)) / 2

    def maximize(
        self, log_smoothing: Array, series: Array, *, choose: bool, costs: Array | float = 0.0
    ) -> Maxima:
        """Climb from the present coefficients; without `choose`, the smoothing stays as given.

        `costs` are the rates of exponential priors on each penalty's standard deviation
        (Simpson et al. 2017).
        """
        n_outer = len(self.outer)
        secant = Secant(len(self.best), n_outer + len(self.penalties), least_share=0.01)

        def objective(point: Array, problems: Array) -> tuple[Array, Array, Array]:
            value, gradient, information = self(point, problems)
            if choose:
                cost = costs * np.exp(-point[:, n_outer:] / 2)
                value = value - cost.sum(axis=1)
                gradient[:, n_outer:] += cost / 2
                add_diagonal(information[:, n_outer:, n_outer:], cost / 4)
            else:
                gradient[:, n_outer:] = information[:, n_outer:] = information[:, :, n_outer:] = 0
                add_diagonal(information[:, n_outer:, n_outer:], 1.0)
            if n_outer:
                # The determinant's curvature in the outer coefficients is known only in part.
                information = secant(point, problems, value, gradient, made_definite(information))
            return value, gradient, information

        self.best[series], self._predicts = -np.inf, n_outer > 0
        limits = np.r_[self.step_limit[self.outer], [_LOG_SMOOTHING_STEP] * len(self.penalties)]
        start = np.c_[self._start.coef[series][:, self.outer], log_smoothing]
        return maximize(objective, start, series, step_limit=limits, tolerance=1e-5, max_iter=60)


def _variance_excess(
    covariance: Array, root: Array, shares: Array, changes: Array
) -> tuple[Array, Array]:
    """Return how far the largest log ratio of posterior to prior variance is past the slack.

    Its gradient comes second, and is zero where it is not past. `root` is that of the penalty.
    """
    ratios = np.nan_to_num(root[:, :, None] * covariance * root[:, None, :], posinf=0, neginf=0)
    values, vectors = np.linalg.eigh(ratios)
    largest, direction = np.maximum(values[:, -1], np.exp(_SLACK)), vectors[..., -1]
    moved = np.einsum("sij,sj->si", covariance, root * direction)
    slope = -np.einsum("sdi,si->sd", (changes @ moved[:, None, :, None])[..., 0], moved)
    slope /= largest[:, None]
    slope[:, slope.shape[1] - shares.shape[1] :] += np.einsum("ski,si->sk", shares, direction**2)
    return np.log(largest) - _SLACK, slope * (values[:, -1:] >= largest[:, None])


def smoothing_drift(information: Array, coef: Array, parts: Array, curvature: Array) -> Array:
    """Return a root of the covariance that choosing the smoothing adds (Wood et al. 2016).

    `parts` is (series, penalty, coefficient); `curvature` is the information on the log
    smoothing parameters.
    """
    drifts = inverse(information) @ _transposed(parts * coef[:, None, :])
    values, vectors = np.linalg.eigh(np.nan_to_num(curvature))
    # The drift is linear over a few units of log smoothing only, so its spread is capped at 2.
    return drifts @ (vectors / np.sqrt(np.maximum(values, 0.25))[:, None, :])
