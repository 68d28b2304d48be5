"""One variable's whole law: its threshold model above the threshold, and its own data below."""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._model.fit import LikelihoodFit
from skextreme._numerics.laplace import chance_above, laplace_of
from skextreme._record.covariates import Covariates

_HIGHEST_CHANCE = 0.999


@stored_as("margin", "fit", "rows", "values", "weight", "spread_ties")
@dataclass
class Margin:
    """All here has the upper tail extreme."""

    fit: LikelihoodFit
    #: The joint record's rows that have this variable, and its values and weights there.
    rows: Array
    values: Array
    weight: Array
    #: Whether tied values are spread over their share of the law, or all put at its top.
    spread_ties: bool

    def __post_init__(self) -> None:
        self.rebuild()

    def rebuild(self) -> None:
        """Put the values under the threshold in order, as distances from it."""
        self._over = self.values - self._threshold(self.fit.training)
        under = np.flatnonzero(self._over <= 0)
        # Ties are broken the same way each time, and differently for each variable.
        rng = np.random.default_rng(int(np.abs(self.values).argsort(kind="stable")[-8:].sum()))
        self._places = rng.random(len(self.values))
        self._under = under[np.lexsort([self._places[under], self._over[under]])]
        self._weigh()

    def _weigh(self) -> None:
        weight, total = self.weight[self._under], self.weight.sum()
        self._shares = np.cumsum(weight) / max(weight.sum(), 1e-300) * total / (total + 1)
        exposure, self._shortening = self.fit.sample.exposure, 1.0
        self.storm_size, self._row_years = exposure.cluster_size.item(), exposure.row_years.item()
        if exposure.run_length.item():
            over = np.flatnonzero(self._over > 0)
            rarity = self._rarity(self.values[over], self.fit.training.take(over)).clip(max=20)
            self._shortening = max(1 / np.average(rarity, weights=self.weight[over]), 1.0)

    def reweighted(self, times: Array) -> "Margin":
        """Fit again at the same threshold, with the joint record's rows repeated so often."""
        own, sample = times[self.rows], self.fit.sample
        exposure = replace(sample.exposure, watched=sample.exposure.watched * own)
        weight = sample.weights() * own[sample.rows]
        exceedances = (self.weight * (self._over > 0)) @ np.c_[own, np.ones(len(own))]
        gain = exceedances[0] / exceedances[1] * sample.counts() / weight.sum()
        exposure = replace(exposure, cluster_size=exposure.cluster_size * gain)
        other = copy(self)
        other.fit = self.fit.refit(replace(sample, weight=weight, exposure=exposure))
        other.weight = self.weight * own
        other._weigh()
        return other

    def _threshold(self, covariates: Covariates) -> Array:
        threshold = self.fit.threshold(covariates)
        assert threshold is not None
        return threshold[0]

    def _tail(self, covariates: Covariates) -> tuple[Array, Array, Array]:
        """Return the predictors, the threshold, and the log of its storms a year."""
        fit = self.fit
        rows = covariates if fit.uses_covariates else covariates.take(np.arange(1))
        predictors, threshold = fit.predictors(rows)[:, 0], self._threshold(rows)
        return predictors, threshold, fit.scheme.log_intensity(threshold, predictors)

    def _rarity(self, values: Array, covariates: Covariates) -> Array:
        """Return the log of how many times rarer storms are over each value than the threshold."""
        predictors, threshold, log_rate = self._tail(covariates)
        return log_rate - self.fit.scheme.log_intensity(np.maximum(values, threshold), predictors)

    def _chance(self, log_rate: Array, rarity: Array | float, storm_size: float) -> Array:
        """Return a row's chance to exceed. Storms spend fewer rows over higher levels."""
        log_rows = np.maximum(np.log(storm_size) - (self._shortening - 1) * rarity, 0)
        log_rows = np.where(np.isinf(rarity), 0, log_rows)
        return np.minimum(self._row_years * np.exp(log_rate - rarity + log_rows), _HIGHEST_CHANCE)

    def chance_of_storms(self, log_intensity: Array, relative_size: float) -> Array:
        """Return a row's chance at a level with so many storms a year, of some relative length."""
        sample = self.fit.sample
        log_rate = np.log(sample.counts() / sample.exposure.years() / relative_size)
        return self._chance(log_rate, log_rate - log_intensity, self.storm_size * relative_size)

    def _laplace(self, values: Array, shares: Array, covariates: Covariates) -> Array:
        """Return Laplace values, given where each would stand among those under the threshold."""
        _, threshold, log_rate = self._tail(covariates)
        with np.errstate(invalid="ignore"):
            in_tail = self._chance(log_rate, self._rarity(values, covariates), self.storm_size)
        in_body = 1 - shares * (1 - self._chance(log_rate, 0.0, self.storm_size))
        return laplace_of(np.where(values > threshold, in_tail, in_body))

    def _share_up_to(self, distance: Array) -> Array:
        return np.r_[0, self._shares][np.searchsorted(self._over[self._under], distance, "right")]

    def of_data(self) -> Array:
        """Return its own values on the Laplace scale."""
        values, shares = self.values, np.zeros(len(self.values))
        shares[self._under] = self._shares
        if not self.spread_ties:
            shares = self._share_up_to(self._over)
        elif (half := self.fit.sample.half_width) is not None:
            values = values + (self._over > 0) * half.item() * (2 * self._places - 1)
        # A fit by moments, or a row of no weight, may lie beyond an end point.
        most = np.log(100 * len(values))
        return self._laplace(values, shares, self.fit.training).clip(-most, most)

    def to_laplace(self, level: Array, covariates: Covariates) -> Array:
        """Return what a level is on the Laplace scale, in each row's climate."""
        return self._laplace(
            level, self._share_up_to(level - self._threshold(covariates)), covariates
        )

    def from_laplace(self, laplace: Array, climate: Covariates) -> Array:
        """Return the values that Laplace ones stand for, in one row's climate."""
        predictors, threshold, log_rate = self._tail(climate)
        above, values = chance_above(laplace), np.empty(len(laplace))
        chance = self._chance(log_rate, 0.0, self.storm_size)
        in_tail = above < chance
        in_one_row = log_rate - np.log(above[in_tail] / self._row_years)
        rarity = np.maximum(in_one_row, (in_one_row + np.log(self.storm_size)) / self._shortening)
        values[in_tail] = self.fit.scheme.level(log_rate - rarity, predictors)
        ranks = np.searchsorted(self._shares, (1 - above[~in_tail]) / (1 - chance) - 1e-12)
        values[~in_tail] = threshold + np.r_[self._over[self._under], 0][ranks]
        return values
