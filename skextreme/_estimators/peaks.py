"""What every threshold model does before and after its own fit."""

from typing import Any

import numpy as np

from skextreme._base.options import is_number, is_option, tail_sign
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._estimators.regressor import LikelihoodRegressor
from skextreme._model.record_checks import check_threshold, check_values
from skextreme._model.sample import Sample, refuse_too_short
from skextreme._model.schemes.peaks import peaks_sample
from skextreme._model.threshold import Threshold, read_threshold
from skextreme._record.clusters import refuse_no_exceedances
from skextreme._record.covariates import Covariates, drop_weightless, read_training
from skextreme._record.dates import index_dates
from skextreme._record.peaks import FoundPeaks, PeakSettings, find_peaks
from skextreme._record.schedule import ASSUMED_DAILY
from skextreme.distributions._family import Family

# With fewer, the shape's standard error is over 0.2, which is the range of plausible shapes.
_FEW_EXCEEDANCES = 25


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


class PeaksRegressor(LikelihoodRegressor):
    """A regressor that finds the peaks of a whole series itself."""

    threshold: Any
    run_length: Any
    observations_per_year: Any
    resolution: Any
    tail: str

    def _settings(self, excess_family: Family) -> PeakSettings:
        return PeakSettings(
            self.run_length, self.observations_per_year, self.resolution, excess_family
        )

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
        peaks = find_peaks(values, timeline, weights, levels, self._settings(excess_family))
        watched = np.ones((1, len(values)), bool) if weights is None else weights[None]
        sample = peaks_sample([peaks], values[None], watched)
        _check_peaks(peaks, values, sample, sign)
        excess_family.check_threshold(peaks.threshold.min(), sign)
        self._level_warnings = peaks.level_warnings
        if threshold is None:
            return covariates, weights, sample, Threshold(peaks.threshold[None], chosen=True)
        return covariates, weights, sample, threshold.on_boundaries(peaks.rounding, covariates)

    def _check_record(self, threshold: Threshold, free_shape: bool) -> None:
        fit = self._get_likelihood_fit()
        findings = check_values(fit)
        if not findings and not threshold.chosen:
            findings = check_threshold(fit, free_shape)
        for finding in findings:
            warn(finding.message)

    def _describe_peaks(self, threshold: Threshold) -> None:
        """Set the attributes that every threshold model has."""
        sample, sign = self._fit.sample, self._fit.scheme.sign
        assert sample.run_length is not None
        assert sample.cluster_size is not None
        assert sample.row_years is not None
        count = float(sample.counts()[0] if sample.n_peaks is None else sample.n_peaks[0, 0])
        levels = threshold.levels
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
        sample = self._fit.sample
        if sample.n_peaks is not None and sample.n_peaks[0, 0] != sample.counts()[0]:
            facts["seasons"] = f"unevenly watched, so reweighted to {sample.counts()[0]:.0f} peaks"
        return facts | {"clusters": self.n_exceedances_, "extremal index": self.extremal_index_}
