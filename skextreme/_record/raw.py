"""The arguments `times` and `values` of the functions that take a raw series."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from skextreme._base.frames import frame_columns, is_frame
from skextreme._base.numbers import (
    as_floats,
    refuse_infinite,
    refuse_not_finite,
    warn_of_missing_codes,
)
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._record.calendar import Timeline
from skextreme._record.dates import index_dates, read_dates


@dataclass(frozen=True)
class RawSeries:
    """A series in time order. `order` leads back to the caller's rows."""

    times: Any
    order: Array
    timeline: Timeline | None
    clock: Array
    values: Array

    def times_at(self, rows: Array) -> Array:
        """Return the times of sorted rows; -1 stands for none."""
        if self.timeline is None:
            return np.where(rows < 0, np.nan, self.clock[rows])
        original = self.order[rows].ravel()
        picked = (
            self.times[original]
            if hasattr(self.times, "dtype")
            else np.asarray(self.times)[original]
        )
        picked = np.array(picked).reshape(rows.shape)
        if picked.dtype.kind != "M" and self.timeline.calendar == "standard":
            aware = getattr(picked.flat[0] if picked.size else None, "tzinfo", None)
            if aware is None:
                picked = np.round(self.timeline.days[rows] * 86400).astype("datetime64[s]")
        picked[rows < 0] = "NaT" if picked.dtype.kind == "M" else None
        return picked


def read_times(times: Any) -> tuple[Any, Timeline | None, Array]:
    """Return the times as one column, their dates if they have any, and a number for each."""
    if isinstance(times, Timeline):
        return times.days, times, times.instants
    if np.ndim(times) == 2 and np.shape(times)[1] == 1:
        times = frame_columns(times)[0] if is_frame(times) else np.asarray(times)[:, 0]
    if np.ndim(times) != 1:
        raise ValueError(f"times must be one-dimensional; got shape {np.shape(times)}.")
    if len(times) == 0:
        raise ValueError("The series is empty.")
    timeline = read_dates(times, "times")
    clock = as_floats(times, "times") if timeline is None else timeline.instants
    refuse_not_finite(clock, "times")
    return getattr(times, "array", times), timeline, clock


def read_series(times: Any, values: Any, *, max_ndim: int = 1) -> RawSeries:
    """Sort a series, and refuse one that gives two values for one time."""
    if values is None:
        if index_dates(times) is None:
            raise ValueError("Pass times and values, or one pandas Series with a date index.")
        times, values = times.index, times
    values = as_floats(values, "values")
    times, timeline, clock = read_times(times)
    if not 1 <= values.ndim <= max_ndim or len(values) != len(clock):
        raise ValueError(
            f"There are {len(clock)} times, but values has shape {values.shape}: they must have "
            "the same length, with one value for each time."
        )
    refuse_infinite(values, "values")
    warn_of_missing_codes(values, "values")
    order = np.arange(len(clock))
    if (np.diff(clock) <= 0).any():
        order = np.argsort(clock, kind="stable")
        repeats = np.flatnonzero(np.diff(clock[order]) == 0)
        if repeats.size:
            first, second = values[order[repeats]], values[order[repeats + 1]]
            differ = (first != second) & ~(np.isnan(first) & np.isnan(second))
            if differ.any():
                row = order[repeats[np.argwhere(differ)[0][0]]]
                raise ValueError(
                    f"times has {len(repeats)} repeated timestamp(s) with different values, "
                    f"such as {np.asarray(times)[row]}. Keep one value for each time, or give "
                    "a time zone if they come from the end of daylight saving."
                )
            warn(f"{len(repeats)} row(s) repeat a timestamp and its value, and were counted once.")
            order = np.delete(order, repeats + 1)
        timeline, clock, values = timeline and timeline.take(order), clock[order], values[order]
    return RawSeries(times, order, timeline, clock, values)
