"""The likelihoods of the block, GPD and point-process models, on standardised data."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from skextreme._families.extreme import extreme, watched_threshold
from skextreme._families.poisson import poisson
from skextreme._input.covariates import Covariates
from skextreme._model import starts
from skextreme._model.law import LOG_RATE, SHAPE, Law
from skextreme._model.records import Threshold
from skextreme._model.sample import Sample, mean_size, weighted_mean
from skextreme._smoothers.kernels import Window
from skextreme._solver.likelihood import Likelihood, Predictor, Rows
from skextreme._solver.priors import Prior
from skextreme._typing import Array
from skextreme.regression._layout import Layout

_ZERO = np.zeros((1, 1))


@dataclass
class Model(ABC):
    """Everything about a fit but the extremes themselves."""

    layout: Layout
    law: Law
    training: Covariates
    method: str
    prior: Prior | None
    #: "auto", "cv", or one number for each penalty.
    smoothing: Any
    threshold: Threshold | None = None
    rate_window: Window | None = field(default=None)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    @abstractmethod
    def _groups(self, sample: Sample) -> tuple[list[Rows], Array, Array]: ...

    @abstractmethod
    def start(self, groups: Any, attempt: int, ridge: Array) -> Array:
        """Return starting coefficients; later attempts make different guesses."""

    @abstractmethod
    def match_lmoments(self, groups: Any) -> Array:
        """Return the coefficients that match the sample's L-moments."""

    def likelihood(self, sample: Sample) -> tuple[Likelihood, Array, Array]:
        """Return the likelihood, and the (series, 1) centre and spread that standardise it."""
        with np.errstate(all="ignore"):
            groups, centre, spread = self._groups(sample)
        # The columns are centred, so the intercept is the shape's average over the rows.
        priors = [] if self.prior is None else [(self.layout.spans[SHAPE].start, self.prior)]
        return Likelihood(groups, None, priors), centre, spread

    def _predictors(self, columns: list[Any], centre: Array, spread: Array) -> list[Predictor]:
        return [self.layout.predictor(k, c, centre, spread) for k, c in enumerate(columns)]

    def _columns_at(self, rows: Array) -> list[Array | None]:
        varies = not all(self.layout.is_constant(index) for index in range(3))
        values = self.training.values[rows] if varies else np.empty((1, 0, 0))
        return [self.layout.columns(index, values) for index in range(3)]


class BlockModel(Model):
    """The largest value, or the r largest, of each block."""

    @cached_property
    def _training_columns(self) -> list[Array | None]:
        return self._columns_at(np.arange(len(self.training))[None])

    def _groups(self, sample: Sample) -> tuple[list[Rows], Array, Array]:
        weight = exposure = None if sample.weight is None else sample.weights()
        if sample.order > 1:
            # A block's exposure sits on the last value that it has.
            ranked = sample.weights().reshape(
                -1, sample.values.shape[1] // sample.order, sample.order
            )
            exposure = -np.diff(ranked, axis=2, append=0).reshape(len(ranked), -1)
        centre = weighted_mean(sample.values, weight)
        y = sample.values - centre
        spread = mean_size(y, weight)
        y *= 1 / spread
        columns, rows = self._training_columns, sample.rows[0]
        if len(rows) != len(self.training) or (np.diff(rows) != 1).any():
            columns = [c if c is None else c[..., rows] for c in columns]
        predictors = self._predictors(columns, centre, spread)
        return [Rows(extreme, y, predictors, weight, exposure)], centre, spread

    def start(self, groups: Any, attempt: int, ridge: Array) -> Array:
        """Start from the L-moments of the detrended maxima."""
        return starts.gev_start(groups[0], self.layout.size, attempt, ridge)

    def match_lmoments(self, groups: Any) -> Array:
        """Detrend by least squares, then match three L-moments."""
        return starts.gev_by_lmoments(groups[0], self.layout.size)


class _ThresholdModel(Model):
    """Exceedances, and the time watched, pooled over rows that the model cannot tell apart."""

    _watchers: tuple[int, ...]

    @cached_property
    def _levels(self) -> Array:
        assert self.threshold is not None
        return self.threshold(self.training)

    @cached_property
    def _pools(self) -> tuple[Array, Array, list[Array | None]]:
        """Return each row's pool, one row of each pool, and the pools' design columns."""
        keys = [self.training.values[:, k] for k in self.layout.positions(self._watchers)]
        if self.law.family == "point-process" and self._levels.shape[1] > 1:
            keys.append(self._levels[0])
        pool, first = np.zeros(len(self.training), int), np.zeros(1, int)
        for key in keys:
            distinct, codes = np.unique(key, return_inverse=True)
            _, first, pool = np.unique(pool * len(distinct) + codes, True, True)
        values = self.training.values[first][None]
        return pool, first, [self.layout.columns(index, values) for index in self._watchers]

    def _pooled_years(self, sample: Sample) -> Array:
        pool, first, _ = self._pools
        if len(first) == 1:
            assert sample.watched is not None
            return sample.watched.sum(axis=1, keepdims=True) * sample.row_years
        return np.array([np.bincount(pool, years) for years in sample.exposure()])

    def _excess(self, sample: Sample) -> tuple[Array, Array | None, Array]:
        weight = None if sample.weight is None else sample.weights()
        excess = sample.values - sample.at_rows(self._levels)
        return excess, weight, mean_size(excess, weight)


class GPDModel(_ThresholdModel):
    """Excesses with a GPD law, arriving as a Poisson process."""

    _watchers = (LOG_RATE,)

    def _groups(self, sample: Sample) -> tuple[list[Rows], Array, Array]:
        excess, weight, spread = self._excess(sample)
        centre = np.zeros_like(spread)
        predictors = self._predictors(self._columns_at(sample.rows), centre, spread)
        pool, first, (columns,) = self._pools
        slots = pool[sample.rows] + len(first) * np.arange(len(sample))[:, None]
        weights = np.broadcast_to(sample.weights(), slots.shape)
        counts = np.bincount(slots.ravel(), weights.ravel(), len(sample) * len(first))
        rate = self.layout.predictor(LOG_RATE, columns, centre, spread)
        groups = [
            Rows(extreme, excess / spread, predictors, weight, _ZERO),
            Rows(
                poisson, counts.reshape(len(sample), -1), [rate], None, self._pooled_years(sample)
            ),
        ]
        return groups, centre, spread

    def _with_rate(self, coef: Array, arrivals: Rows) -> Array:
        assert arrivals.exposure is not None
        rate = arrivals.y.sum(axis=1) / arrivals.exposure.sum(axis=1)
        starts.set_intercept(coef, arrivals.predictors[0], np.log(rate))
        return coef

    def start(self, groups: Any, attempt: int, ridge: Array) -> Array:
        """Start from the L-moments of the excesses and the mean rate."""
        return self._with_rate(starts.gpd_start(groups[0], self.layout.size, attempt), groups[1])

    def match_lmoments(self, groups: Any) -> Array:
        """Match two L-moments of the excesses."""
        return self._with_rate(starts.gpd_by_lmoments(groups[0], self.layout.size), groups[1])


class PointProcessModel(_ThresholdModel):
    """Exceedances as a Poisson process in time and size, in the annual maximum's parameters."""

    _watchers = (0, 1, 2)

    def _groups(self, sample: Sample) -> tuple[list[Rows], Array, Array]:
        _, weight, spread = self._excess(sample)
        centre = weighted_mean(sample.values, weight)
        _, first, columns = self._pools
        levels = self._levels[:, first] if self._levels.shape[1] > 1 else self._levels
        watched = np.broadcast_to((levels - centre) / spread, (len(sample), len(first)))
        at_peaks = self._predictors(self._columns_at(sample.rows), centre, spread)
        at_pools = self._predictors(columns, centre, spread)
        groups = [
            Rows(extreme, (sample.values - centre) / spread, at_peaks, weight, _ZERO),
            Rows(watched_threshold, watched, at_pools, None, self._pooled_years(sample)),
        ]
        return groups, centre, spread

    def start(self, groups: Any, attempt: int, ridge: Array) -> Array:
        """Convert a stationary GPD and rate, following the threshold where it moves."""
        return starts.point_process_start(groups[0], groups[1], self.layout.size, attempt, ridge)

    def match_lmoments(self, groups: Any) -> Array:
        """Convert the GPD that matches two L-moments of the excesses."""
        return starts.point_process_start(groups[0], groups[1], self.layout.size, None, _ZERO)
