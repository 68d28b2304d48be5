"""The largest value, or the r largest, of each block."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._families.predictors import LOCATION, LOG_SCALE, SHAPE, bounded_exp
from skextreme._input.options import check_periods
from skextreme._model.fit import LikelihoodFit
from skextreme._model.resampling import Resampling, repeat_by_weight
from skextreme._model.residuals import finite_residuals
from skextreme._model.sample import Sample, refuse_constant, refuse_too_short
from skextreme._model.schemes.scheme import Scheme, Smoother, Units
from skextreme._solver.likelihood import Rows
from skextreme._storage.format import record
from skextreme._utils.moving_blocks import moving_blocks
from skextreme._utils.typing import Array
from skextreme.distributions._base import Distribution


def block_sample(values: Array, weights: Array | None) -> Sample:
    """Make a sample from (block,) or NaN-padded (block, rank) values, upper tail extreme."""
    table = -np.sort(-values.reshape(len(values), -1), axis=1)
    refuse_too_short(len(table) if weights is None else weights.sum(), len(table))
    refuse_constant(table[:, 0])
    present = ~np.isnan(table)
    weight = None
    if weights is not None or not present.all():
        weight = (present * (1.0 if weights is None else weights[:, None])).reshape(1, -1)
    rows = np.repeat(np.arange(len(table)), table.shape[1])
    filled = np.where(present, table, table[:, :1])
    return Sample(rows[None], filled.reshape(1, -1), weight, table.shape[1])


def ranked_exposure(weight: Array) -> Array:
    """Return the exposure for (..., rank) weights: a block's sits on the last value that it has."""
    return -np.diff(weight, axis=-1, append=0)


@record("blocks", "family", "sign", "blocks_per_year")
class Blocks(Scheme):
    """Block extremes. With r > 1, the family's log density must take an exposure."""

    counts_clusters = False

    def likelihood_rows(self, sample: Sample, smoother: Smoother) -> tuple[list[Rows], Units]:
        """Return one group of rows."""
        weight = None if sample.weight is None else sample.weights()
        y, centre, spread = self.family.standardise(sample.values, weight, None)
        units = Units(centre, spread)
        rows = self.family.rows(
            y, smoother.at_rows(sample.rows, self.family.indices, units), weight
        )
        if sample.order > 1:
            ranked = sample.weights().reshape(-1, y.shape[1] // sample.order, sample.order)
            rows = replace(rows, exposure=ranked_exposure(ranked).reshape(len(ranked), -1))
        return [rows], units

    def start(self, groups: Sequence[Rows], size: int, attempt: int, ridge: Array) -> Array:
        """Return the family's own start."""
        return self.family.start(groups[0], size, attempt, ridge)

    def match_lmoments(self, groups: Sequence[Rows], size: int) -> Array:
        """Return the family's own match."""
        return self.family.match_lmoments(groups[0], size)

    def simulate(self, fit: LikelihoodFit, options: Resampling) -> Sample:
        """Draw new values for the same blocks."""
        sample, size = fit.sample, options.n_resamples
        weights = sample.weights().reshape(-1, sample.order)
        blocks, copy_weight = repeat_by_weight(weights[:, 0])
        present = weights[blocks] > 0
        if options.kind == "parametric":
            h = -np.log(options.rng.standard_exponential((size, *present.shape)).cumsum(axis=2))
            present = present[None]
        else:
            drawn = moving_blocks(len(blocks), options.block_length, size, options.rng)
            h = finite_residuals(fit)[0].reshape(-1, sample.order)[blocks][drawn]
            present = present[drawn]
        own = (blocks[:, None] * sample.order + np.arange(sample.order)).ravel()
        predictors = np.broadcast_to(fit.fitted(), (3, 1, sample.values.shape[1]))[..., own]
        weight = (present * copy_weight[:, None]).reshape(len(present), -1)
        return replace(
            sample,
            rows=sample.rows[:, own],
            values=self.expand(h.reshape(size, -1), predictors),
            weight=None if (weight == 1).all() else weight,
        )

    def uniform_residuals(self, reduced: Array, sample: Sample) -> Array:
        """Use that, within a block, exp(-h) are the arrival times of a unit Poisson process."""
        ranked = np.exp(-reduced).reshape(len(reduced), -1, sample.order)
        spacings = np.nan_to_num(np.diff(ranked, axis=2, prepend=0))
        return np.exp(-spacings).reshape(reduced.shape)

    def period_intensity(self, periods: Any) -> Array:
        """Return the intensity at which a year's maximum exceeds with probability 1 / period."""
        return np.log(-np.log1p(-1 / check_periods(periods)))

    def row_chance(self, intensity: Array, sample: Sample) -> Array:
        """Return the chance that one block exceeds."""
        return -np.expm1(-intensity / self.blocks_per_year)

    def distribution(self, predictors: Array, threshold: Array | None) -> Distribution:
        """Return the law of one block's extreme."""
        location, scale = self.sign * predictors[LOCATION], bounded_exp(predictors[LOG_SCALE])
        return self.family.distribution(location, scale, predictors[SHAPE], None, self.tail)
