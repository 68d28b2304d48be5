"""A stationary law of the reduced series, scaled back by the slow mean and deviation."""

from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from skextreme._base.options import check_size
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._estimators.trend.moment_trend import MomentTrend
from skextreme._model.fit import PROFILES, Draws, FitWithCovariance, ParametricFit
from skextreme._model.profile_problem import ProfileProblem
from skextreme._model.resampling import Resampling
from skextreme._model.sample import Sample, pad_series
from skextreme._record.covariates import Covariates
from skextreme.distributions._predictors import LOCATION, LOG_SCALE


@stored_as("events", "values", "block", "block_rows")
@dataclass(frozen=True)
class Events:
    """Extremes of the reduced series with their blocks, and a training row for each block.

    For a threshold model they reach a little below the threshold.
    """

    values: Array
    block: Array
    block_rows: Array


@stored_as("rebuilt fit", "inner", "moment_trend", "events", "training")
class RebuiltFit(FitWithCovariance):
    """location = m + s * location of the reduced law; scale = s * its scale."""

    uses_covariates = True
    scenario: Any = None

    def __init__(
        self, inner: ParametricFit, moment_trend: MomentTrend, events: Events, training: Covariates
    ) -> None:
        self.inner, self.moment_trend, self.events = inner, moment_trend, events
        self.training = training
        self.rebuild()

    def rebuild(self) -> None:
        """Take over what describes the reduced law."""
        self.scheme, self.sample = self.inner.scheme, self.inner.sample
        self.converged = self.inner.converged

    def under(self, scenario: Any) -> "RebuiltFit":
        """Return the same fit with another future."""
        fit = copy(self)
        fit.scenario = scenario
        return fit

    @property
    def default_method(self) -> str:
        """That of the reduced law; the trends' errors are added to it."""
        return self.inner.default_method

    def _scale_back(
        self, reduced: Array, covariates: Covariates, errors: Any = (0.0, 0.0)
    ) -> Array:
        mean, std = self.moment_trend.moments(covariates.values[:, 0], self.scenario)
        predictors = np.repeat(reduced, len(covariates), axis=2)
        predictors[LOCATION] = (
            self.scheme.sign * (mean + errors[0]) + std * np.exp(errors[1]) * reduced[LOCATION]
        )
        predictors[LOG_SCALE] += np.log(std) + errors[1]
        return predictors

    def predictors(self, covariates: Covariates) -> Array:
        """Return (4, 1, row)."""
        return self._scale_back(self.inner.predictors(Covariates.none(1)), covariates)

    def threshold(self, covariates: Covariates) -> Array | None:
        """Return the reduced threshold in the units of the data."""
        return self.predictors(covariates)[LOCATION] if self.scheme.counts_clusters else None

    def _times_std(self, per_source: Array, covariates: Covariates) -> Array:
        scaled = np.repeat(per_source, len(covariates), axis=2)
        scaled[LOCATION] *= self.moment_trend.moments(covariates.values[:, 0], self.scenario)[1][
            :, None
        ]
        return scaled

    def _of_moments(self, mean: Array, log_std: Array, std: Array) -> Array:
        """Turn (row, source) changes in the mean and log deviation into those of the predictors."""
        location = self.inner.predictors(Covariates.none(1))[LOCATION, 0, 0]
        changes = np.zeros((4, 1, *mean.shape))
        changes[LOCATION] = self.scheme.sign * mean + location * std[:, None] * log_std
        changes[LOG_SCALE] = log_std
        return changes

    def _trend_errors(self, covariates: Covariates) -> Array:
        years = covariates.values[:, 0]
        std = self.moment_trend.moments(years, self.scenario)[1]
        mean, log_std = self.moment_trend.covariance_factor(years, std, self.scenario is None)
        return self._of_moments(mean, log_std, std)

    def _withheld_trend(self, covariates: Covariates) -> Array:
        """Return what continuing the unproven parts of the slopes would add."""
        trend, years = self.moment_trend, covariates.values[:, 0]
        std = trend.moments(years, self.scenario)[1]
        ahead = np.maximum(years - trend.end, 0) * (self.scenario is None)
        of_mean, of_std = np.diag(trend.withheld_slopes)[:, None] * ahead[:, None]
        return self._of_moments(of_mean, of_std / std[:, None], std)

    def covariance_factor(self, covariates: Covariates) -> Array:
        """Return the reduced law's sources of error, then the trends'."""
        reduced = self._times_std(self.inner.covariance_factor(Covariates.none(1)), covariates)
        return np.concatenate([reduced, self._trend_errors(covariates)], axis=3)

    def profile_problem(self) -> ProfileProblem | None:
        """Return the reduced law's likelihood."""
        problem = self.inner.profile_problem()
        if problem is None:
            return None
        jacobian = problem.jacobian(Covariates.none(1))
        scaled = partial(self._times_std, jacobian)
        bias = self._withheld_trend if self.widened else None
        return replace(problem, jacobian=scaled, other_errors=self._trend_errors, bias=bias)

    def allowances(self, method: str) -> tuple[str, ...]:
        """Name the parts of the last slopes that were too unsure to be continued."""
        withheld = self.scenario is None and np.any(self.moment_trend.withheld_slopes)
        return ("unproven trends",) if withheld and self.widened and method in PROFILES else ()

    def resample(self, options: Resampling) -> tuple[Draws, int]:
        """Refit the reduced law, and resample whole blocks of residuals for the trends."""
        draws, n_failed = self.inner.resample(options)
        reduced, noise = draws(Covariates.none(1)), self.moment_trend.noise
        drawn = options.rng.integers(noise.shape[1], size=(reduced.shape[1], noise.shape[1]))
        noise = (noise - noise.mean(axis=1, keepdims=True))[:, drawn]

        def rebuilt(covariates: Covariates) -> Array:
            years = covariates.values[:, 0]
            std = self.moment_trend.moments(years, self.scenario)[1]
            response = self.moment_trend.response(years, std, self.scenario is None)
            return self._scale_back(reduced, covariates, noise @ response.transpose(0, 2, 1))

        return rebuilt, n_failed

    def at_higher_threshold(self) -> "RebuiltFit | None":
        """Scale back the reduced law's own."""
        inner = self.inner.at_higher_threshold()
        if not isinstance(inner, ParametricFit):
            return None
        return RebuiltFit(inner, self.moment_trend, self.events, self.training).under(self.scenario)

    def shuffle(self, options: Resampling) -> Sample:
        """Draw reduced samples under the K hypothesis, by permuting the blocks.

        The trends are smoothed anew from each permutation, since they absorb part of any slow
        wandering of the extremes. A plain simulation would miss that, and reject too seldom.
        """
        moment_trend, events, size = self.moment_trend, self.events, options.n_resamples
        check_size(4 * size * max(len(moment_trend.times), len(events.values)), "The permutations")
        target = options.rng.permuted(
            np.tile(np.arange(len(moment_trend.times)), (size, 1)), axis=1
        )
        std = moment_trend.in_record(moment_trend.times)[1]
        response = moment_trend.response(moment_trend.times, std, False)
        shift, log_factor = moment_trend.noise[:, np.argsort(target, axis=1)] @ response.transpose(
            0, 2, 1
        )
        block, series = target[:, events.block], np.arange(size)[:, None]
        values = (events.values - self.scheme.sign * (shift / std)[series, block]) / np.exp(
            log_factor[series, block]
        )
        threshold = self.inner.threshold(self.inner.training)
        if threshold is None:
            return replace(
                self.sample, values=np.take_along_axis(values, np.argsort(block, axis=1), 1)
            )
        kept = values > threshold
        columns = (events.block_rows[block][kept], values[kept], np.ones(kept.sum()))
        rows, values, weight = pad_series(np.nonzero(kept)[0], size, *columns)
        return replace(self.sample, rows=rows, values=values, weight=weight)
