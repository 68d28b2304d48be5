"""Reading the arguments of `fit` into a sample of extremes, for block and threshold models."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone

from skextreme._input.covariates import Covariates, looks_like_years
from skextreme._input.dates import index_dates
from skextreme._input.numbers import as_floats, refuse_not_finite
from skextreme._input.options import check_positive, is_number, is_option
from skextreme._model.sample import Sample, pad_series
from skextreme._selection.peaks import Peaks, find_peaks
from skextreme._typing import Array
from skextreme._warnings import warn
from skextreme.series._clusters import refuse_no_exceedances

FEWEST_EXTREMES = 4
_FEW_EXCEEDANCES = 25
ASSUMED_DAILY = (
    "X has no date column, so the rows were taken to be daily (365.25 a year). If they are not, "
    "the level is wrong: set observations_per_year, or pass the dates."
)


def refuse_too_short(count: float, n_rows: int, what: str = "values") -> None:
    """Refuse a sample that no model of extremes can be fitted to."""
    if min(count, n_rows + 1) < FEWEST_EXTREMES:
        weighted = "" if count == n_rows else f", with sample_weight summing to {count:g} repeats"
        raise ValueError(
            f"Too few {what}: a fit needs at least {FEWEST_EXTREMES}, but n_samples={n_rows}"
            f"{weighted}."
        )


def refuse_constant(values: Array, what: str = "y") -> None:
    """Refuse values with no spread."""
    if np.nanmin(values) == np.nanmax(values):
        raise ValueError(f"{what} is constant, so it has no spread to fit a distribution to.")


def drop_weightless(
    covariates: Covariates, values: Array, weights: Array | None
) -> tuple[Covariates, Array, Array | None]:
    """Leave out the rows that count zero times."""
    if weights is None or weights.all():
        return covariates, values, weights
    kept = np.flatnonzero(weights)
    return covariates.take(kept), values[kept], weights[kept]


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


def _rows_per_year(covariates: Covariates, y: Any) -> float:
    """Return how many rows a year has, where the covariates show it, else 0."""
    timeline = covariates.timeline or index_dates(y)
    if timeline is not None:
        steps = np.diff(np.unique(timeline.years()))
        return 1 / np.median(steps) if len(steps) > 3 else 0.0
    for column in covariates.values.T:
        if len(column) > 12 and looks_like_years(column) and (column % 1).any():
            steps = np.diff(np.unique(column))
            for rate in (12, 365.25, 8766):
                if steps.size and np.mean(np.abs(steps * rate - 1) < 0.004) > 0.5:
                    return rate
    return 0.0


def block_caveats(
    covariates: Covariates, y: Any, values: Array, blocks_per_year: Any
) -> tuple[str, ...]:
    """Warn of a raw series given as block maxima; return the doubts that concern levels only."""
    check_positive(blocks_per_year, "blocks_per_year")
    per_year = _rows_per_year(covariates, y)
    sticky = False
    if not covariates.names and len(values) >= 1000 and blocks_per_year == 1:
        # A row written twice is a repeat, not persistence.
        deviations = values[np.diff(values, prepend=np.nan) != 0] - values.mean()
        sticky = 0.25 < deviations[1:] @ deviations[:-1] / (deviations @ deviations) < 0.97
    if sticky or per_year > max(300, 2 * blocks_per_year):
        warn(
            "y looks like a daily or finer series, but this model needs one extreme per block. "
            "Pass it through block_maxima first, or use a threshold model."
        )
    elif per_year > 2 * blocks_per_year and blocks_per_year == 1:
        return (
            f"The rows are about 1/{per_year:.0f} of a year apart, but blocks_per_year=1, so a "
            "return period counts blocks, not years. Set blocks_per_year.",
        )
    return ()


@dataclass(frozen=True)
class Threshold:
    """A constant for each series, or a curve from a fitted regressor or a function."""

    levels: Array | None = None
    curve: Any = None
    sign: float = 1.0
    frame_type: Any = None

    def matrix(self, covariates: Covariates) -> Any:
        """Return the covariates as the curve takes them: dates as years, a frame as a frame."""
        return (
            covariates.values if self.frame_type is None else self.frame_type(covariates.labels())
        )

    def __call__(self, covariates: Covariates) -> Array:
        """Return (series, row or 1), upper tail extreme."""
        if self.levels is not None:
            return self.levels
        levels = as_floats(
            getattr(self.curve, "predict", self.curve)(self.matrix(covariates)), "threshold"
        )
        if levels.size != len(covariates):
            raise ValueError(f"The threshold gave {levels.size} values for {len(covariates)} rows.")
        refuse_not_finite(levels, "threshold")
        return self.sign * levels.reshape(1, -1)


def read_threshold(
    spec: Any, X: Any, covariates: Covariates, values: Array, weights: Array | None, sign: float
) -> Threshold | None:
    """Read the `threshold` argument, fitting it if it is a regressor; None means automatic."""
    if is_option(spec, "auto"):
        return None
    if is_number(spec) and np.isfinite(spec):
        return Threshold(np.full((1, 1), sign * spec))
    if not (hasattr(spec, "fit") or callable(spec)):
        raise ValueError(
            "threshold must be 'auto', a finite number, a regressor or a function of X; got "
            f"{spec!r}."
        )
    if not covariates.names:
        raise ValueError("A moving threshold needs covariates, but X is None.")
    named = list(getattr(X, "columns", ())) == list(covariates.names)
    threshold = Threshold(None, spec, sign, type(X) if named else None)
    if not hasattr(spec, "fit"):
        return threshold
    extra = {} if weights is None else {"sample_weight": weights}
    fitted = clone(spec).fit(threshold.matrix(covariates), values, **extra)
    return Threshold(None, fitted, sign, threshold.frame_type)


def threshold_sample(
    estimator: Any,
    X: Any,
    y: Any,
    data: tuple[Covariates, Array, Array | None],
    sign: float,
    pareto: bool = False,
) -> tuple[Covariates, Sample, Threshold]:
    """Find the peaks by a threshold model's settings, and record on it any doubt about them."""
    covariates, values, weights = drop_weightless(*data)
    refuse_too_short(len(values) if weights is None else weights.sum(), len(values))
    timeline = covariates.timeline
    if timeline is None and (timeline := index_dates(y)) and data[2] is not None:
        timeline = timeline.take(np.flatnonzero(data[2]))
    threshold = read_threshold(estimator.threshold, X, covariates, values, weights, sign)
    values = sign * values
    levels = None if threshold is None else threshold(covariates)[0]
    peaks = find_peaks(
        values,
        timeline,
        weights,
        levels,
        estimator.run_length,
        estimator.observations_per_year,
        pareto=pareto,
    )
    threshold = threshold or Threshold(peaks.threshold[None])
    watched = np.ones((1, len(values)), bool) if weights is None else weights[None]
    sample = peaks_sample([peaks], values[None], watched)
    _check_peaks(peaks, values, sample, sign)
    estimator._caveats = (ASSUMED_DAILY,) * peaks.assumed_daily
    return covariates, sample, threshold


def peaks_sample(found: list[Peaks], values: Array, watched: Array) -> Sample:
    """Make a sample from each series' peaks, given (series, row) values and weights."""
    series = np.repeat(np.arange(len(found)), [len(peaks.rows) for peaks in found])
    rows = np.concatenate([peaks.rows for peaks in found])
    columns = (rows, values[series, rows], watched[series, rows].astype(float))
    rows, peak_values, weight = pad_series(series, len(found), *columns)
    counts = np.array([[p.rows_per_year, p.n_exceedances, p.run_length] for p in found])
    return Sample(
        rows,
        peak_values,
        None if (weight == 1).all() else weight,
        watched=watched,
        row_years=1 / counts[:, :1],
        cluster_size=counts[:, 1:2] / np.maximum(weight.sum(axis=1, keepdims=True), 1e-300),
        run_length=counts[:, 2:],
    )


def _check_peaks(peaks: Peaks, values: Array, sample: Sample, sign: float) -> None:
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


def describe_peaks(estimator: Any, sample: Any, threshold: Any, sign: float) -> None:
    """Set the attributes that every threshold model has."""
    count, moving = float(sample.counts()[0]), threshold.levels is None
    estimator.threshold_ = threshold.curve if moving else float(sign * threshold.levels[0, 0])
    estimator.n_exceedances_ = int(count) if count.is_integer() else count
    estimator.run_length_ = int(sample.run_length[0, 0])
    estimator.extremal_index_ = float(1 / sample.cluster_size[0, 0])
    estimator.observations_per_year_ = round(float(1 / sample.row_years[0, 0]), 9)


def threshold_facts(estimator: Any) -> dict[str, Any]:
    """Return the lines of a threshold model's summary, marking what was chosen automatically."""
    facts = {}
    for name in ("threshold", "run_length", "observations_per_year"):
        value = getattr(estimator, name + "_")
        automatic = " (auto)" * is_option(getattr(estimator, name), "auto")
        facts[name] = (f"{value:.6g}" if is_number(value) else repr(value)) + automatic
    if estimator._caveats:
        facts["observations_per_year"] += ", assumed: X has no dates"
    return facts | {
        "clusters": estimator.n_exceedances_,
        "extremal index": estimator.extremal_index_,
    }
