"""What every threshold model does before and after its own fit."""

from typing import Any

import numpy as np

from skextreme._estimators.regressor import ExtremesRegressor
from skextreme._families.family import Family
from skextreme._input.covariates import Covariates, drop_weightless, read_training
from skextreme._input.dates import index_dates
from skextreme._input.options import is_number, is_option, tail_sign
from skextreme._model.sample import Sample, refuse_too_short
from skextreme._model.schemes.peaks import peaks_sample
from skextreme._model.threshold import Threshold, read_threshold
from skextreme._peaks.finding import FoundPeaks, find_peaks
from skextreme._utils.typing import Array
from skextreme._utils.warnings import warn
from skextreme.series._clusters import refuse_no_exceedances

# With fewer, the shape's standard error is over 0.2, which is the range of plausible shapes.
_FEW_EXCEEDANCES = 25
ASSUMED_DAILY = (
    "X has no date column, so the rows were taken to be daily (365.25 a year). If they are not, "
    "the level is wrong: set observations_per_year, or pass the dates."
)


def _check_peaks(peaks: FoundPeaks, values: Array, sample: Sample, sign: float) -> None:
    if not peaks.rows.size:
        refuse_no_exceedances(values, peaks.threshold, sign)
    count = sample.counts()[0]
    if (values > peaks.threshold).all():
        warn(
            "Every value of y lies beyond the threshold, so y is probably the peaks alone. This "
            "model takes the whole series, whose rows are the time watched; with peaks alone, "
            "set observations_per_year to their number a year and run_length=0."
        )
    if count < _FEW_EXCEEDANCES:
        warn(
            f"Only {count:g} independent exceedance(s) of the threshold: too few for a reliable "
            "fit. Use a less extreme threshold."
        )


class PeaksRegressor(ExtremesRegressor):
    """A regressor that finds the peaks of a whole series itself."""

    threshold: Any
    run_length: Any
    observations_per_year: Any
    tail: str

    def _read_peaks(
        self, X: Any, y: Any, sample_weight: Any, excess_family: Family
    ) -> tuple[Covariates, Array | None, Sample, Threshold]:
        """Return the rows that count, their weights, the peaks among them, and the threshold."""
        covariates, values, given = read_training(self, X, y, sample_weight)
        sign = tail_sign(self.tail)
        covariates, values, weights = drop_weightless(covariates, values, given)
        refuse_too_short(len(values) if weights is None else weights.sum(), len(values))
        timeline = covariates.timeline
        if timeline is None and (timeline := index_dates(y)) and given is not None:
            timeline = timeline.take(np.flatnonzero(given))
        threshold = read_threshold(self.threshold, X, covariates, values, weights, sign)
        values = sign * values
        levels = None if threshold is None else threshold(covariates)[0]
        settings = (self.run_length, self.observations_per_year)
        peaks = find_peaks(values, timeline, weights, levels, *settings, family=excess_family)
        watched = np.ones((1, len(values)), bool) if weights is None else weights[None]
        sample = peaks_sample([peaks], values[None], watched)
        _check_peaks(peaks, values, sample, sign)
        excess_family.check_threshold(peaks.threshold.min(), sign)
        self._level_warnings = (ASSUMED_DAILY,) * peaks.assumed_daily
        return covariates, weights, sample, threshold or Threshold(peaks.threshold[None])

    def _describe_peaks(self, threshold: Threshold) -> None:
        """Set the attributes that every threshold model has."""
        sample, sign = self._fit.sample, self._fit.scheme.sign
        assert sample.run_length is not None and sample.cluster_size is not None
        assert sample.row_years is not None
        count, levels = float(sample.counts()[0]), threshold.levels
        self.threshold_ = threshold.curve if levels is None else float(sign * levels[0, 0])
        self.n_exceedances_ = int(count) if count.is_integer() else count
        self.run_length_ = int(sample.run_length[0, 0])
        self.extremal_index_ = float(1 / sample.cluster_size[0, 0])
        self.observations_per_year_ = round(float(1 / sample.row_years[0, 0]), 9)

    def _facts(self) -> dict[str, Any]:
        """Return the first lines of the summary, marking what was chosen automatically."""
        facts: dict[str, Any] = {}
        for name in ("threshold", "run_length", "observations_per_year"):
            value = getattr(self, name + "_")
            automatic = " (auto)" * is_option(getattr(self, name), "auto")
            facts[name] = (f"{value:.6g}" if is_number(value) else repr(value)) + automatic
        if ASSUMED_DAILY in self._level_warnings:
            facts["observations_per_year"] += ", assumed: X has no dates"
        return facts | {"clusters": self.n_exceedances_, "extremal index": self.extremal_index_}
