"""Dates as people have them: NumPy, pandas, polars, cftime, Python objects and text."""

import importlib
import re
import sys
from typing import Any

import numpy as np

from skextreme._base.spellings import DATE_TEXT, in_figures, is_date, is_missing
from skextreme._base.typing import Array
from skextreme._base.warnings import warn
from skextreme._record.calendar import (
    MODEL_CALENDARS,
    REFORM_MONTH,
    SKIPPED_DAYS,
    Timeline,
    month_start,
)
from skextreme._record.numeric_dates import from_digits, from_fields, impossible_dates

# Numbers up to the seconds since 1970, taken for nanoseconds, fall within this many days of 1970.
_NUMBERS_AS_NANOSECONDS = 10 / 86400


def _refuse_missing(missing: Array, name: str) -> None:
    if missing.any():
        raise ValueError(
            f"{name} has {missing.sum()} missing date(s) (NaT), first in row "
            f"{missing.argmax()}. Drop those rows."
        )


def _days(stamps: Any, name: str) -> Array:
    stamps = np.asarray(stamps)
    _refuse_missing(np.isnat(stamps), name)
    if stamps.dtype == "datetime64[D]":
        return stamps.view(np.int64).astype(float)
    return stamps.astype("datetime64[us]", copy=False).view(np.int64) / 86_400e6


def _calendar_of(date: Any, months: Array) -> str:
    """Return our name for it: "standard" is Gregorian at all dates, which cftime's is not."""
    name = getattr(date, "calendar", None)
    if name in ("standard", "gregorian") and months.min() <= REFORM_MONTH:
        return "mixed"
    return name if name in (*MODEL_CALENDARS, "julian") else "standard"


def _from_objects(values: Array, name: str) -> Timeline:
    _refuse_missing(np.array([is_missing(value) for value in values]), name)
    days, offsets = np.empty(len(values)), np.zeros(len(values))
    if hasattr(values[0], "to_timestamp"):
        values = np.array([value.to_timestamp() for value in values], dtype=object)
    if isinstance(values[0], np.datetime64):
        days = _days(list(values), name)
        return Timeline(days, days)
    try:
        months = np.array([12 * value.year + value.month - 1 for value in values])
    except AttributeError:
        raise TypeError(f"{name} mixes dates with other values.") from None
    for row, value in enumerate(values):
        days[row] = value.day - 1
        if hasattr(value, "hour"):
            seconds = 3600 * value.hour + 60 * value.minute + value.second
            days[row] += (seconds + value.microsecond / 1e6) / 86400
        if getattr(value, "tzinfo", None) is not None:
            offsets[row] = value.utcoffset().total_seconds() / 86400
    calendar = _calendar_of(values[0], months)
    if calendar == "mixed":
        days -= SKIPPED_DAYS * ((months == REFORM_MONTH) & (days > SKIPPED_DAYS))
    days += month_start(months, calendar)
    return Timeline(days, days - offsets, calendar)


def _year_month_day(fields: Array, texts: list[str], name: str) -> Array:
    """Put the fields in order, or refuse where the text allows two readings."""
    if all(re.match(r"\d{4}", text) for text in texts):
        return fields
    advice = "Parse them first, for instance with pandas.to_datetime(..., format='%d/%m/%Y')."
    if (fields[:, 2] < 100).any():
        raise ValueError(f"{name} has dates such as {texts[0]!r} with no century. {advice}")
    day_first, month_first = fields[:, :2].max(axis=0) > 12
    if day_first == month_first and (day_first or (fields[:, 0] != fields[:, 1]).any()):
        raise ValueError(
            f"{name} has dates such as {texts[0]!r} that are ambiguous between day-first and "
            f"month-first. {advice}"
        )
    return fields[:, [2, 1, 0] if day_first else [2, 0, 1]]


def _from_text(values: Array, name: str) -> Timeline:
    _refuse_missing(np.array([is_missing(value) for value in values]), name)
    given, groups = [str(value).strip() for value in values], []
    texts = [in_figures(text) for text in given]
    for row, text in enumerate(texts):
        match = DATE_TEXT.fullmatch(text)
        if match is None:
            raise ValueError(f"{name} has {text!r} in row {row}, which is not a date.")
        groups.append(match.groups())
    fields = _year_month_day(np.array([group[:3] for group in groups], dtype=int), texts, name)
    clock, offsets = np.zeros((2, len(texts)))
    for row, (hour, minute, second, half, sign, *zone) in enumerate(g[3:] for g in groups):
        if hour:
            hours = int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)
            clock[row] = (3600 * hours + 60 * int(minute) + float(second or 0)) / 86400
        if sign:
            offsets[row] = int(sign + "1") * (int(zone[0]) + int(zone[1] or 0) / 60) / 24
    dates = from_fields(*fields.T)
    if dates is None:
        row = int(impossible_dates(*fields.T).argmax())
        raise ValueError(f"{name} has the impossible date {given[row]!r}.")
    return Timeline(dates.days + clock, dates.days + clock - offsets, dates.calendar)


def _from_stamps(stamps: Array, name: str) -> Timeline:
    days = _days(stamps, name)
    if len(days) < 2 or max(abs(days[0]), abs(days[-1])) > _NUMBERS_AS_NANOSECONDS:
        return Timeline(days, days)
    dates = from_digits(stamps.astype("datetime64[ns]").view(np.int64))
    warn(
        f"{name} lies in the first seconds of 1970, as when pandas.to_datetime takes numbers for "
        f"nanoseconds{', and was read as the digits of dates' if dates else ''}. Give it "
        "format='%Y%m%d', or the numbers' unit.",
        "dates",
    )
    return dates or Timeline(days, days)


def _from_library(column: Any, name: str) -> Timeline | None:
    """Read the zoned and period types that NumPy would flatten to UTC or to objects."""
    dtype = getattr(column, "dtype", None)
    if hasattr(getattr(dtype, "pyarrow_dtype", None), "tz"):
        column = importlib.import_module("pyarrow").array(column)
    if getattr(dtype, "time_zone", None):
        local = column.dt.replace_time_zone(None).to_numpy()
        return Timeline(_days(local, name), _days(column.to_numpy(), name))
    if getattr(dtype, "tz", None) is not None:
        # xarray gives up its zone to anything but its own index.
        zoned = column.to_index() if hasattr(column, "to_index") else column
        index = sys.modules["pandas"].DatetimeIndex(zoned)
        return Timeline(_days(index.tz_localize(None), name), _days(index.tz_convert(None), name))
    if getattr(getattr(column, "type", None), "tz", None):
        local = importlib.import_module("pyarrow.compute").local_timestamp(column)
        return Timeline(_days(local, name), _days(column, name))
    if type(dtype).__name__ == "PeriodDtype":
        days = _days(sys.modules["pandas"].PeriodIndex(column).to_timestamp(), name)
        return Timeline(days, days)
    return None


def read_dates(column: Any, name: str) -> Timeline | None:
    """Read a one-dimensional column of dates, or return None if it holds something else."""
    timeline = _from_library(column, name)
    if timeline is not None:
        return timeline
    values = np.asarray(column)
    if values.ndim != 1 or values.size == 0 or values.dtype.kind not in "MOUS":
        return None
    if values.dtype.kind == "M":
        return _from_stamps(values, name)
    if values.dtype.kind == "S":
        values = values.astype(str)
    first = next((value for value in values if not is_missing(value)), None)
    if not is_date(first):
        return None
    return _from_text(values, name) if isinstance(first, str) else _from_objects(values, name)


def index_dates(values: Any) -> Timeline | None:
    """Return the dates in a pandas object's index, if it has any."""
    index = getattr(values, "index", None)
    if index is None or callable(index):
        return None
    return read_dates(index, "The index") or from_digits(index)
