"""What every threshold model does before and after its own fit."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags

from skextreme._base.options import is_number, is_option
from skextreme._base.typing import Self
from skextreme._estimators.regression.quantile import QuantileThreshold
from skextreme._estimators.regressor import LikelihoodRegressor
from skextreme._model.fit_set import FitSet
from skextreme._model.peak_samples import TakenPeaks, take_peaks
from skextreme._model.sample import refuse_too_short
from skextreme._model.schemes.peaks import Peaks
from skextreme._model.threshold import Threshold, with_held_out_threshold
from skextreme._questions.wrappers import layers
from skextreme._record.covariates import allows_gaps
from skextreme._record.folds import read_folds
from skextreme._record.kinds import KINDS
from skextreme._record.peaks import PeakSettings
from skextreme._record.record import ASSUMED_DAILY, Record

_FOLDS = 5


def _is_rigid(regressor: Any) -> bool:
    """Tell whether a threshold cannot follow single rows: it is linear, or it is frozen."""
    final = layers(regressor)[-1]
    linear = type(final).__module__.startswith(("sklearn.linear_model", "sklearn.dummy"))
    return linear or isinstance(final, QuantileThreshold) or isinstance(regressor, FrozenEstimator)


class PeaksRegressor(LikelihoodRegressor):
    """A regressor that finds the peaks of a whole series itself."""

    threshold: Any
    run_length: Any
    observations_per_year: Any
    resolution: Any
    rows: str
    tail: str
    threshold_cv: Any = "auto"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = isinstance(self.threshold, Pipeline) or allows_gaps(
            self.threshold
        )
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit to the whole series, in time order unless X has dates.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features) or None
            The covariates: numbers, dates or labels. None serves a model that uses none.
        y : array-like of shape (n_rows,)
            Every value of the series, not only the peaks.
        sample_weight : array-like of shape (n_rows,), optional
            How many times each row counts.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit_alone(X, y, sample_weight)

    def _read_record(self, X: Any, y: Any, sample_weight: Any) -> Record:
        record = super()._read_record(X, y, sample_weight)
        refuse_too_short(record.count, record.n_rows)
        threshold, cv = self._threshold_for(record), self.threshold_cv
        if is_option(cv, "auto"):
            cv = None if _is_rigid(threshold) else _FOLDS
        if cv is None or not (hasattr(threshold, "fit") and record.covariates.names):
            return record
        return with_held_out_threshold(threshold, record, read_folds(cv, record, "threshold_cv"))

    def _threshold_for(self, record: Record) -> Any:
        """Return the threshold as it is to be read."""
        return self.threshold

    def _take_peaks(self, record: Record, fits: FitSet) -> TakenPeaks | None:
        scheme = self._get_scheme()
        assert isinstance(scheme, Peaks)
        family = scheme.excess_family
        per_year = "auto" if self.observations_per_year is None else self.observations_per_year
        settings = PeakSettings(self.run_length, per_year, self.resolution, family, self.rows)
        return take_peaks(record, self._threshold_for(record), settings, scheme.sign, fits)

    def _describe_peaks(self, threshold: Threshold) -> None:
        """Set the attributes that every threshold model has."""
        sample, sign = self._fit.sample, self._fit.scheme.sign
        count = float(
            sample.counts()[0] if sample.exposure.n_peaks is None else sample.exposure.n_peaks[0, 0]
        )
        levels = threshold.levels
        self.threshold_ = threshold.curve if levels is None else float(sign * levels[0, 0])
        self.n_exceedances_ = int(count) if count.is_integer() else count
        self.run_length_ = int(sample.exposure.run_length[0, 0])
        self.extremal_index_ = float(1 / sample.exposure.cluster_size[0, 0])
        self.observations_per_year_ = round(float(1 / sample.exposure.row_years[0, 0]), 9)

    @property
    def rows_(self) -> str:
        """What the rows were taken for: "series", "events" or "members"."""
        kind = self._get_fit().sample.exposure.kind
        return "series" if kind is None else KINDS[kind[0, 0]]

    def _facts(self) -> dict[str, Any]:
        """Return the first lines of the summary, marking what was chosen automatically."""
        facts: dict[str, Any] = {}
        for name in ("threshold", "run_length", "observations_per_year"):
            value = getattr(self, name + "_")
            automatic = " (auto)" * is_option(getattr(self, name), "auto")
            facts[name] = (f"{value:.6g}" if is_number(value) else repr(value)) + automatic
        facts["rows"] = self.rows_ + (" (auto)" if self.rows == "auto" else "")
        if ASSUMED_DAILY in self.findings_:
            facts["observations_per_year"] += ", assumed: X has no dates"
        sample = self._fit.sample
        if (
            sample.exposure.n_peaks is not None
            and sample.exposure.n_peaks[0, 0] != sample.counts()[0]
        ):
            facts["gaps"] = f"would bias the rate, so reweighted to {sample.counts()[0]:.0f} peaks"
        return facts | {"clusters": self.n_exceedances_, "extremal index": self.extremal_index_}
