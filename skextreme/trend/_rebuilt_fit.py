"""A stationary law of the reduced series, scaled back by the slow mean and deviation."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skextreme._input.covariates import Covariates
from skextreme._model.fit import Draws, Fit, Resampling, Surface
from skextreme._model.law import LOCATION, LOG_SCALE
from skextreme._model.sample import Sample, pad_series
from skextreme._model.simulation import LikelihoodFit
from skextreme._typing import Array
from skextreme.trend._slow_climate import SlowClimate


@dataclass(frozen=True)
class Events:
    """Extremes of the reduced series with their blocks, and a training row for each block.

    For a threshold model they reach a little below the threshold.
    """

    values: Array
    block: Array
    block_rows: Array


class RebuiltFit(Fit):
    """location = m + s * location of the reduced law; scale = s * its scale."""

    uses_covariates = True

    def __init__(
        self,
        inner: LikelihoodFit,
        climate: SlowClimate,
        events: Events,
        training: Covariates,
        scenario: Any,
    ) -> None:
        self.inner, self.climate, self.events, self.scenario = inner, climate, events, scenario
        self.law, self.sample, self.converged, self.training = (
            inner.law,
            inner.sample,
            inner.converged,
            training,
        )

    @property
    def default_method(self) -> str:
        """That of the reduced law; the trends' errors are added to it."""
        return self.inner.default_method

    def _rebuild(self, reduced: Array, covariates: Covariates, errors: Any = (0.0, 0.0)) -> Array:
        mean, std = self.climate.moments(covariates.values[:, 0], self.scenario)
        predictors = np.repeat(reduced, len(covariates), axis=2)
        predictors[LOCATION] = (
            self.law.sign * (mean + errors[0]) + std * np.exp(errors[1]) * reduced[LOCATION]
        )
        predictors[LOG_SCALE] += np.log(std) + errors[1]
        return predictors

    def predictors(self, covariates: Covariates) -> Array:
        """Return (4, 1, row)."""
        return self._rebuild(self.inner.predictors(Covariates.none(1)), covariates)

    def threshold(self, covariates: Covariates) -> Array | None:
        """Return the reduced threshold in the units of the data."""
        return self.predictors(covariates)[LOCATION] if self.law.counts_clusters else None

    def _stretch(self, per_source: Array, covariates: Covariates) -> Array:
        stretched = np.repeat(per_source, len(covariates), axis=2)
        stretched[LOCATION] *= self.climate.moments(covariates.values[:, 0], self.scenario)[1][
            :, None
        ]
        return stretched

    def _trend_loadings(self, covariates: Covariates) -> tuple[Array, Array]:
        years = covariates.values[:, 0]
        std = self.climate.moments(years, self.scenario)[1]
        return self.climate.loadings(years, std, self.scenario is None), std

    def loadings(self, covariates: Covariates) -> Array:
        """Return the reduced law's sources of error, then the trends'."""
        (mean, log_std), std = self._trend_loadings(covariates)
        location = self.inner.predictors(Covariates.none(1))[LOCATION, 0, 0]
        trends = np.zeros((4, 1, *mean.shape))
        trends[LOCATION], trends[LOG_SCALE] = (
            self.law.sign * mean + location * std[:, None] * log_std,
            log_std,
        )
        return np.concatenate(
            [self._stretch(self.inner.loadings(Covariates.none(1)), covariates), trends], axis=3
        )

    def surface(self) -> Surface | None:
        """Return the reduced law's likelihood."""
        surface = self.inner.surface()
        if surface is None:
            return None
        jacobian = surface.jacobian(Covariates.none(1))
        return replace(surface, jacobian=lambda covariates: self._stretch(jacobian, covariates))

    def resample(self, options: Resampling) -> tuple[Draws, int]:
        """Refit the reduced law, and resample whole blocks of residuals for the trends."""
        draws, n_failed = self.inner.resample(options)
        reduced, noise = draws(Covariates.none(1)), self.climate.noise
        drawn = options.rng.integers(noise.shape[1], size=(reduced.shape[1], noise.shape[1]))
        noise = (noise - noise.mean(axis=1, keepdims=True))[:, drawn]

        def rebuilt(covariates: Covariates) -> Array:
            years = covariates.values[:, 0]
            std = self.climate.moments(years, self.scenario)[1]
            response = self.climate.response(years, std, self.scenario is None)
            return self._rebuild(reduced, covariates, noise @ response.transpose(0, 2, 1))

        return rebuilt, n_failed

    def shuffle(self, options: Resampling) -> Sample:
        """Draw reduced samples under the K hypothesis, by permuting the blocks.

        The trends are smoothed anew from each permutation, since they absorb part of any slow
        wandering of the extremes. A plain simulation would miss that, and reject too seldom.
        """
        climate, events, size = self.climate, self.events, options.n_resamples
        target = options.rng.permuted(np.tile(np.arange(len(climate.times)), (size, 1)), axis=1)
        std = climate.in_record(climate.times)[1]
        response = climate.response(climate.times, std, False)
        shift, stretch = climate.noise[:, np.argsort(target, axis=1)] @ response.transpose(0, 2, 1)
        block, series = target[:, events.block], np.arange(size)[:, None]
        values = (events.values - self.law.sign * (shift / std)[series, block]) / np.exp(
            stretch[series, block]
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
