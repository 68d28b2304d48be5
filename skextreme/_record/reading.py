"""Making a `Record` of the arguments that users pass."""

from dataclasses import replace
from typing import Any

import numpy as np

from skextreme._base.frames import frame_columns, is_frame
from skextreme._base.numbers import (
    as_floats,
    is_missing_code,
    read_response,
    read_weights,
    refuse_infinite,
    refuse_not_finite,
    warn_of_missing_codes,
)
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._record.calendar import Timeline
from skextreme._record.covariates import Covariates, looks_like_years, read_fit_covariates
from skextreme._record.dates import index_dates, read_dates
from skextreme._record.record import Record


def check_series(values: Array, covariates: Covariates) -> None:
    """Warn of values that are no measurements."""
    warn_of_missing_codes(values, "y")
    if values.ndim == 1 and len(values) > 5 and covariates.names and looks_like_years(values):
        steps = np.diff(values)
        if (steps > 0).all() and np.median(steps) == 1:
            warn("y counts up like calendar years. Are X and y swapped?", "arguments")


def may_be_no_measurements(lowest: Array, highest: Array, counts: Array) -> Array:
    """Mark the series that `check_series` could warn of, given their ranges and lengths."""
    like_years = (lowest >= 1500) & (highest <= 2500) & (highest - lowest >= (counts - 1) / 2)
    return is_missing_code(lowest) | is_missing_code(highest) | like_years


def record_of(values: Array, covariates: Covariates, y: Any, weights: Array | None) -> Record:
    """Date (series, row) values by X or by y's index, and leave out the rows of no weight."""
    record = Record(values, covariates, covariates.timeline or index_dates(y), weights)
    return record if weights is None or weights.all() else record.take_rows(np.flatnonzero(weights))


def read_record(estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> Record:
    """Read the three arguments of one series' `fit` into copies."""
    values = read_response(y)
    covariates = read_fit_covariates(estimator, X, len(values))
    check_series(values, covariates)
    return record_of(values[None], covariates, y, read_weights(sample_weight, len(values)))


def read_times(times: Any) -> tuple[Any, Timeline | None]:
    """Return the times as one column and, if they are not plain numbers, their dates."""
    if isinstance(times, Timeline):
        return times.days, times
    if np.ndim(times) == 2 and np.shape(times)[1] == 1:
        times = frame_columns(times)[0] if is_frame(times) else np.asarray(times)[:, 0]
    if np.ndim(times) != 1:
        raise ValueError(f"times must be one-dimensional; got shape {np.shape(times)}.")
    if len(times) == 0:
        raise ValueError("The series is empty.")
    timeline = read_dates(times, "times")
    clock = as_floats(times, "times") if timeline is None else timeline.instants
    refuse_not_finite(clock, "times")
    return clock if timeline is None else getattr(times, "array", times), timeline


def read_series(times: Any, values: Any, *, max_ndim: int = 1) -> Record:
    """Read `times` and (row,) or (row, series) `values`, in time order."""
    if values is None:
        if index_dates(times) is None:
            raise ValueError("Pass times and values, or one pandas Series with a date index.")
        times, values = times.index, times
    values = as_floats(values, "values")
    times, timeline = read_times(times)
    if not 1 <= values.ndim <= max_ndim or len(values) != len(times):
        raise ValueError(
            f"There are {len(times)} times, but values has shape {values.shape}: they must have "
            "the same length, with one value for each time."
        )
    refuse_infinite(values, "values")
    warn_of_missing_codes(values, "values")
    table = values.reshape(len(values), -1).T
    return Record(table, Covariates.none(len(values)), timeline, times=times).in_time_order()


def with_dates(record: Record) -> Record:
    """Read numeric times as decimal years."""
    if record.timeline is not None:
        return record
    if np.abs(record.clock).max() > 1e5:
        raise ValueError(
            f"Numeric times are read as decimal years, but these reach {record.clock[-1]:.10g}. "
            "Convert them to dates first."
        )
    return replace(record, timeline=Timeline.from_years(record.clock))
