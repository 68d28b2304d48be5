"""A scheme whose parameters are sums of terms: everything about a fit but the extremes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._estimators.regression.layout import Layout
from skextreme._model.sample import Sample
from skextreme._model.schemes.scheme import Pools, Scheme, Units
from skextreme._model.threshold import Threshold
from skextreme._numerics.kernels import Window
from skextreme._numerics.likelihood import Likelihood, Predictor, Rows
from skextreme._numerics.priors import Prior, StudentPrior
from skextreme._record.covariates import Covariates
from skextreme.distributions._multiplier import Multiplier
from skextreme.distributions._predictors import (
    LOCATION,
    LOG_MULTIPLIER,
    LOG_SCALE,
    PARAMETERS,
    SHAPE,
)
from skextreme.distributions._starts import with_own_scales

# A point process on more distinct rows than this merges those whose design columns agree to
# within the width below. Taking their mean leaves an error of its square, about 1e-5, in the rate.
_MANY_POOLS, _POOL_WIDTH = 2000, 0.01
# The usual size of a smooth log scale's or shape's variation, as a root mean square over the rows.
# Thirty maxima say almost nothing of either, and the 100-year level is exponential in both.
_USUAL_VARIATION = {LOG_SCALE: 0.15, SHAPE: 0.03}


def _pool_by(keys: list[Array], n_rows: int) -> Pools:
    """Pool the rows that agree in every key."""
    pool, first = np.zeros(n_rows, int), np.zeros(1, int)
    for key in keys:
        distinct, codes = np.unique(key, return_inverse=True)
        _, first, pool = np.unique(pool * len(distinct) + codes, True, True)
    return Pools(pool, first)


@stored_as(
    "regression model",
    *("layout", "scheme", "training", "method", "prior", "smoothing", "threshold", "rate_window"),
    *("floor", "groups"),
)
@dataclass
class Model:
    """The smoother of terms and penalties, as the scheme's `likelihood_rows` needs it."""

    layout: Layout
    scheme: Scheme
    training: Covariates
    method: str
    prior: Prior | None
    #: "auto", "cv", or one number for each penalty.
    smoothing: Any
    threshold: Threshold | None = None
    rate_window: Window | None = None
    #: The least that a level can be, in the user's sign.
    floor: float | None = None
    #: For each training row, the number of the group within which rows may be dependent.
    groups: Array | None = None

    def __getstate__(self) -> dict[str, Any]:
        """Send no caches to a worker process."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @property
    def link(self) -> Multiplier | None:
        """What folds the multiplier's terms into the location and scale, if there are any."""
        used = LOG_MULTIPLIER in self.layout.designs
        return Multiplier.of(self.scheme.family, self.scheme.sign) if used else None

    def start(self, groups: Sequence[Rows], attempt: int, ridge: Array) -> Array:
        """Return starting coefficients for a likelihood's rows."""
        size = self.layout.size

        def own(rows: Rows) -> Array:
            return self.scheme.start([rows], size, attempt, ridge)

        if self.link is not None:
            return self.link.start(groups[0], size, ridge, own)
        own_laws = self.layout.by_level and {LOCATION, LOG_SCALE} <= self.layout.local.keys()
        # The second attempt ignores all the terms.
        if own_laws and not self.scheme.counts_clusters and attempt != 1:
            return with_own_scales(groups[0], size, ridge, own)
        return self.scheme.start(groups, size, attempt, ridge)

    @property
    def by_moments(self) -> bool:
        """Whether it is fitted by L-moments or expected moments, and not by its likelihood."""
        return self.method in ("lmoments", "ema")

    @property
    def ignores_gaps(self) -> bool:
        """Whether it is the same model whichever of the rows a series has.

        Knots depend on the rows present. So do the average shape that a prior acts on, and the
        centre of a multiplier, which moves r* once there is a prior.
        """
        centred = self.link is not None or not self.layout.is_constant(SHAPE)
        return not (self.layout.penalty_names or (centred and self.prior is not None))

    def lets_differ(self, columns: list[int]) -> bool:
        """Tell whether series may have their own values in some columns of X.

        It must then be the same model whatever the origin and the unit of each.
        """
        layout, designs = self.layout, self.layout.designs.values()
        if not self.ignores_gaps or self.by_moments or self.groups is not None:
            return False
        in_exposure = set(columns) & set(layout.positions(self.scheme.exposure_predictors))
        return not in_exposure and all(design.is_polynomial_in(columns) for design in designs)

    @cached_property
    def _to_common_scale(self) -> tuple[Array, Array]:
        """The shift and gain that give each series' own covariates the moments of the design's."""
        own, common = self.training.by_series, self.training.values
        same = (own == common).all(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            gain = np.where(same, 1.0, common.std(axis=0) / own.std(axis=1, keepdims=True))
        shift = common.mean(axis=0) - gain * own.mean(axis=1, keepdims=True)
        return np.where(same, 0.0, shift), gain

    def on_common_scale(self, values: Array) -> Array:
        """Return (series, row, column) covariates as the designs take them."""
        if self.training.own is None:
            return values
        shift, gain = self._to_common_scale
        return shift + gain * values

    def columns(self, index: int, values: Array) -> Array | None:
        """Return the layout's columns of a predictor, at (series, row, column) covariates."""
        if self.layout.is_constant(index):
            return None
        return self.layout.columns(index, self.on_common_scale(values))

    @property
    def chooses_smoothing(self) -> bool:
        """Whether it has penalties whose weights are left to the data."""
        return isinstance(self.smoothing, str) and len(self.layout.penalties) > 0

    @property
    def free_shape(self) -> bool:
        """Whether the likelihood alone sets the shape."""
        return SHAPE in self.layout.designs and self.prior is None and not self.by_moments

    @property
    def outer(self) -> Array:
        """The coefficients that maximise the marginal likelihood; it integrates out the rest."""
        free = self.layout.unpenalised((LOG_SCALE, SHAPE))
        return free if self.method == "marginal" else free[:0]

    def _usual_variations(self) -> dict[int, float]:
        """Return those of the smooth predictors that are held near a constant."""
        smooth = set(self.layout.penalty_owners)
        # The joint mode is held only where it goes wild, and is otherwise that of other software.
        held = self.method == "marginal" or SHAPE in smooth or {LOCATION, LOG_SCALE} <= smooth
        if not held or not isinstance(self.smoothing, str):
            return {}
        return {index: usual for index, usual in _USUAL_VARIATION.items() if index in smooth}

    @property
    def roughness_costs(self) -> Array:
        """For each penalty, the rate of an exponential prior on ``smoothing ** -0.5``."""
        layout, usual = self.layout, self._usual_variations()
        costs = np.zeros(len(layout.penalties))
        for k, (diagonal, owner) in enumerate(zip(layout.penalties, layout.penalty_owners)):
            if owner in usual:
                variances = layout.sizes[diagonal > 0] ** 2 / diagonal[diagonal > 0]
                costs[k] = np.sqrt(variances.sum()) / usual[owner]
        return costs

    def likelihood(self, sample: Sample) -> tuple[Likelihood, Units]:
        """Return the likelihood of the standardised sample, and what standardised it."""
        with np.errstate(all="ignore"):
            groups, units = self.scheme.likelihood_rows(sample, self)
        # The columns are centred, so the intercept is the shape's average over the rows.
        position = self.layout.coef_slices[SHAPE].start
        priors: list[tuple[int, Prior]] = [] if self.prior is None else [(position, self.prior)]
        for index, usual in self._usual_variations().items():
            slopes = self.layout.unpenalised([index])[1:]
            priors += [(k, StudentPrior(usual / self.layout.sizes[k])) for k in slopes]
        return Likelihood(groups, None, priors), units

    @cached_property
    def thresholds(self) -> Array:
        """The threshold, as (series, training row or 1)."""
        assert self.threshold is not None
        return self.threshold(self.training)

    @cached_property
    def _pooling(self) -> tuple[Pools, dict[int, Array | None]]:
        """The pools, and the design columns of each."""
        indices, values = self.scheme.exposure_predictors, self.training.values
        moving = []
        if not self.scheme.location_is_threshold and self.thresholds.shape[1] > 1:
            moving = [self.thresholds[0]]
        pools = _pool_by([*values.T[self.layout.positions(indices)], *moving], len(values))
        columns = {k: self.layout.columns(k, values[pools.first_rows][None]) for k in indices}
        if self.scheme.location_is_threshold or len(pools.first_rows) <= _MANY_POOLS:
            return pools, columns
        keys = [
            np.floor(c / _POOL_WIDTH) for own in columns.values() if own is not None for c in own[0]
        ]
        merged = _pool_by(
            [*keys, *(key[pools.first_rows] for key in moving)], len(pools.first_rows)
        )
        sizes = np.bincount(pools.of_row)
        shares = sizes / np.bincount(merged.of_row, sizes)[merged.of_row]
        for index, own in columns.items():
            if own is not None:
                columns[index] = np.array(
                    [[np.bincount(merged.of_row, shares * c) for c in own[0]]]
                )
        return Pools(merged.of_row[pools.of_row], pools.first_rows[merged.first_rows]), columns

    @property
    def pools(self) -> Pools:
        """The training rows that have one expected rate of peaks."""
        return self._pooling[0]

    @cached_property
    def _training_columns(self) -> list[Array | None]:
        return [self.columns(k, self.training.by_series) for k in range(len(PARAMETERS))]

    def _columns_at(self, rows: Array, index: int) -> Array | None:
        if self.layout.is_constant(index):
            return None
        if self.scheme.counts_clusters:
            # Peaks are few among the training rows, and differ from series to series.
            values = np.take_along_axis(self.training.by_series, rows[..., None], 1)
            return self.columns(index, values)
        columns: Any = self._training_columns[index]
        in_order = rows.shape[1] == len(self.training) and (np.diff(rows[0]) == 1).all()
        return columns if in_order else columns[..., rows[0]]

    def at_rows(self, rows: Array, indices: Sequence[int], units: Units) -> list[Predictor]:
        """Return some predictors at (series, extreme) training rows."""
        return [self.layout.predictor(k, self._columns_at(rows, k), *units) for k in indices]

    def multiplier_at(self, rows: Array) -> Predictor | None:
        """Return the log multiplier at (series, extreme) training rows."""
        columns = self._columns_at(rows, LOG_MULTIPLIER)
        return None if columns is None else self.layout.free_predictor(LOG_MULTIPLIER, columns)

    def at_pools(self, units: Units) -> list[Predictor]:
        """Return the predictors of the exposure at each pool."""
        return [self.layout.predictor(k, c, *units) for k, c in self._pooling[1].items()]
