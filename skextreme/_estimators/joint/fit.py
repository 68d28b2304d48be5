"""A joint law with its record, in which storms are counted and years resampled."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from skextreme._base.options import check_size
from skextreme._base.parallel import run_tasks
from skextreme._base.storage import stored_as
from skextreme._base.typing import Array
from skextreme._base.warnings import quietly
from skextreme._estimators.joint.law import JointLaw, on_laplace_scale
from skextreme._model.fit_set import SERIES_ERRORS
from skextreme._model.resampling import Resampling
from skextreme._numerics.moving_blocks import moving_blocks
from skextreme._record.covariates import Covariates
from skextreme._record.ordered_series import OrderedSeries
from skextreme._record.record import Record
from skextreme._record.threshold_search import level_with_count

#: Each refit is of every margin and every pair, so there are no more than this.
MOST_REFITS = 200
# With fewer years than this, the bootstrap draws this many runs of rows.
_FEWEST_YEARS, _RUNS = 15, 100
# Until a quantity's own storms are counted, its leading variable's count as this many of them.
_LENT_STORMS = 3


class Storms(NamedTuple):
    """How a function of the variables was high in the record."""

    level: float
    peaks: Array
    rows_per_storm: float
    #: The variable that is highest with it, and its storms' length over that variable's.
    leader: int
    relative_size: float
    #: The share of its highest rows in which some variable was extreme.
    share_extreme: float

    def chances(self, law: JointLaw, log_intensities: Array) -> Array:
        """Return one row's chances at the levels with these yearly numbers of storms."""
        return law.margins[self.leader].chance_of_storms(log_intensities, self.relative_size)


@stored_as("joint fit", "law", "training", "timeline", "values", "weight", "quantile", "constrain")
@dataclass
class JointFit:
    """Its `values` are (row, variable), in the user's units and with NaN for a gap."""

    law: JointLaw
    training: Covariates
    timeline: Any
    values: Array
    weight: Array
    quantile: float
    constrain: bool

    def __post_init__(self) -> None:
        self.rebuild()

    def rebuild(self) -> None:
        """Put the rows that have every variable in time order."""
        fits = [margin.fit for margin in self.law.margins]
        self.uses_covariates = any(fit.uses_covariates for fit in fits)
        self.rows_per_year = float(
            np.max([1 / fit.sample.exposure.row_years.item() for fit in fits])
        )
        self._record = Record(self.values.T, self.training, self.timeline)
        ordered = self._record.ordered(np.arange(len(self.values)), self.rows_per_year)
        self._ordered = ordered.take(
            np.flatnonzero(~np.isnan(self.values[ordered.rows]).any(axis=1))
        )
        self.complete = self.values[self._ordered.rows]
        self._laplace = on_laplace_scale(self.law.margins, len(self.values))[self._ordered.rows]

    @property
    def years_complete(self) -> float:
        """The time in which every variable was watched."""
        return len(self.complete) / self.rows_per_year

    def storms(self, response: Array) -> Storms:
        """Find the clusters of a value for each complete row, as the leading margin finds its own.

        That margin's tail is the law of its peaks, so the count must be taken at the same rarity.
        """
        top = np.argpartition(response, -(count := max(len(response) // 100, 10)))[-count:]
        # Where few rows rise above a common value, as for a yes or no, those few are the top.
        top = top[response[top] > response.min()] if np.ptp(response) else top
        share = float((self._laplace[top] > self.law.thresholds).any(axis=1).mean())
        leader = int(self._laplace[top].mean(axis=0).argmax())
        sample = self.law.margins[leader].fit.sample
        exposure = sample.exposure
        own_size, run = exposure.cluster_size.item(), int(exposure.run_length.item())
        wanted = int(sample.counts()[0] * own_size * len(response) / exposure.watched.sum()) + 1
        highest = np.sort(np.partition(response, -(most := min(3 * wanted, len(response))))[-most:])
        level = level_with_count(highest, wanted)
        level = highest[-1] if level is None else level
        series = OrderedSeries(self._ordered.rows, response, self._ordered.positions, None)
        peaks = response[series.peaks(level, run)]
        size = (np.count_nonzero(response > level) + _LENT_STORMS * own_size) / (
            len(peaks) + _LENT_STORMS
        )
        return Storms(level, peaks, size, leader, size / own_size, share)

    def _units(self) -> Array:
        """Return each row's year or, where years are few, its run of rows."""
        if self.timeline is not None:
            years, unit = np.unique(np.floor(self.timeline.years()), return_inverse=True)
            if len(years) >= _FEWEST_YEARS:
                return unit
        n_rows = len(self.values)
        rank = (
            np.arange(n_rows)
            if self.timeline is None
            else self.timeline.instants.argsort().argsort()
        )
        return rank * min(_RUNS, n_rows) // n_rows

    def _refit(self, work: Callable[[JointLaw], Any], times: Array, units: Array) -> Any:
        repeats = times[units]
        try:
            with quietly(), np.errstate(all="ignore"):
                margins = [margin.reweighted(repeats) for margin in self.law.margins]
                if not all(margin.fit.converged[0] for margin in margins):
                    return None
                return work(
                    JointLaw.fit(margins, self.weight * repeats, self.quantile, self.constrain)
                )
        except SERIES_ERRORS:
            return None

    def bootstrap(
        self, work: Callable[[JointLaw], Any], options: Resampling
    ) -> tuple[list[Any], int]:
        """Apply `work` to the laws of resampled years. Return the results, and how many failed."""
        check_size(options.n_resamples * len(self.values), "The bootstrap")
        units, size = self._units(), min(options.n_resamples, MOST_REFITS)
        drawn = moving_blocks(units.max() + 1, options.block_length, size, options.rng)
        tasks = (
            partial(self._refit, work, np.bincount(own, minlength=len(own)), units) for own in drawn
        )
        found = [
            each for each in run_tasks(tasks, options.n_jobs, options.verbose) if each is not None
        ]
        return found, (size - len(found)) * options.n_resamples // size
